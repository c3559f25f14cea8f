import { readFileSync, statSync } from 'node:fs'
import { fromUtf8, utf8 } from '../common/bytes.js'
import { HidmError } from '../common/errors.js'
import { toWire } from '../protocols/encoding.js'
import { writeFileDurably } from '../storage/durable-file.js'
import { codeOf } from '../storage/failures.js'
import { openBox, sealBox } from '../storage/passphrase-box.js'
import type { WalletState } from './state.js'
import { readState } from './state-record.js'

const FORMAT = 'hidm-wallet-backup'
const MAX_BYTES = 256 * 1024 * 1024

export async function writeBackup(
  file: string,
  state: WalletState,
  passphrase: string,
  overwrite: boolean,
): Promise<void> {
  writeFileDurably(file, await sealBox(FORMAT, utf8(JSON.stringify(toWire(state))), passphrase), {
    overwrite,
  })
}

export async function readBackup(file: string, passphrase: string): Promise<WalletState> {
  let box: Uint8Array
  try {
    box = statSync(file).size <= MAX_BYTES ? readFileSync(file) : new Uint8Array()
  } catch (error) {
    throw new HidmError('backup-unreadable', `${file} cannot be read (${codeOf(error)}). Check the path.`)
  }
  const text = fromUtf8(await openBox(FORMAT, box, passphrase))
  let json: unknown
  try {
    json = JSON.parse(text)
  } catch {
    throw new HidmError('backup-invalid', 'The backup does not hold a wallet.')
  }
  return { ...readState(json, 'backup-invalid'), stockIsCopied: true }
}
