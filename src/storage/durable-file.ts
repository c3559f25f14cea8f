import { randomBytes } from 'node:crypto'
import { closeSync, fsyncSync, linkSync, openSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { HidmError } from '../common/errors.js'
import { codeOf, fileFailure } from './failures.js'

const NO_HARD_LINKS = ['EPERM', 'ENOTSUP', 'ENOSYS', 'EISDIR']

/**
 * Writes a whole file or nothing, and returns once it would survive a power cut. The mode is 0600
 * unless given. Without `overwrite`, an existing file is left alone and `file-exists` is thrown.
 */
export function writeFileDurably(
  file: string,
  data: Uint8Array | string,
  { overwrite, mode = 0o600 }: { overwrite: boolean; mode?: number },
): void {
  const draft = join(dirname(file), `.hidm-${randomBytes(8).toString('hex')}.tmp`)
  let drafted = false
  try {
    const descriptor = openSync(draft, 'wx', mode)
    drafted = true
    try {
      writeFileSync(descriptor, data)
      fsyncSync(descriptor)
    } finally {
      closeSync(descriptor)
    }
    if (overwrite) renameSync(draft, file)
    else publishIfAbsent(draft, file)
    syncFolder(dirname(file))
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw fileFailure(error, file)
    throw new HidmError('file-exists', `${file} already exists. Choose another name, or move it away.`)
  } finally {
    if (drafted) rmSync(draft, { force: true })
  }
}

function publishIfAbsent(draft: string, file: string): void {
  try {
    linkSync(draft, file)
  } catch (error) {
    if (!NO_HARD_LINKS.includes(codeOf(error))) throw error
    // FAT, as on most memory sticks: claim the name, then replace the empty claim.
    closeSync(openSync(file, 'wx', 0o600))
    renameSync(draft, file)
  }
}

/** Makes the names in a folder, as they are now, survive a power cut. */
export function syncFolder(folder: string): void {
  if (process.platform === 'win32') return
  const descriptor = openSync(folder, 'r')
  try {
    fsyncSync(descriptor)
  } catch (error) {
    // Some network file systems cannot sync a folder.
    if (!['EINVAL', 'ENOTSUP'].includes(codeOf(error))) throw error
  } finally {
    closeSync(descriptor)
  }
}
