import { execFile } from 'node:child_process'
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, it } from 'vitest'
import { scratchFolders } from '../support/scratch.js'

const newFolder = scratchFolders()
const root = join(import.meta.dirname, '../..')
const node = async (...args) => (await promisify(execFile)(process.execPath, args, { cwd: root })).stdout

it('exports only what it documents', async () => {
  const documented = [...readFileSync(join(root, 'docs/api.md'), 'utf8').matchAll(/^\| `(\w+)/gm)].map(
    ([, name]) => name,
  )
  const exported = await node(
    '--input-type=module',
    '-e',
    "console.log(JSON.stringify(Object.keys(await import('hidm'))))",
  )
  expect(JSON.parse(exported).sort()).toEqual(documented.sort())
})

it('runs its example', async () => {
  expect(await node('examples/journey.mjs')).toBe(
    'A stranger with this wallet is refused: face-mismatch\nThe record holds: Amoxicillin 500 MG Oral Capsule\n',
  )
})

it('gives a strict TypeScript project its types, with no others installed', async () => {
  const dir = newFolder()
  mkdirSync(join(dir, 'node_modules'))
  symlinkSync(root, join(dir, 'node_modules/hidm'))
  const compilerOptions = { strict: true, module: 'nodenext', lib: ['es2022'], types: [], noEmit: true }
  writeFileSync(join(dir, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  writeFileSync(
    join(dir, 'use.mts'),
    `import { HidmError, openWallet } from 'hidm'
     const wallet = await openWallet({ home: 'h', passphrase: 'p' })
     export const codes: string[] = [(await wallet.book('clinic')).code, new HidmError('a', 'b').code]
     // @ts-expect-error
     await wallet.checkIn('url', { share: ['delete'] })`,
  )
  const read = await node(
    createRequire(import.meta.url).resolve('typescript/bin/tsc'),
    '-p',
    dir,
    '--listFiles',
  )
  const foreign = read
    .split('\n')
    .filter((file) => file && !/typescript\/lib\/|dist\/types\/|use\.mts$/.test(file))
  expect(foreign).toEqual([])
})

it('ships the notices of what it bundles', () => {
  const notices = readFileSync(join(root, 'dist/THIRD-PARTY-NOTICES.txt'), 'utf8')
  for (const name of ['@credo-ts/core', '@noble/curves', '@vladmandic/face-api'])
    expect(notices).toContain(`\n${name} `)
})
