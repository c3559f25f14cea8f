import { spawnSync } from 'node:child_process'
import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { expect, it } from 'vitest'
import { scratchFolders } from '../support/scratch.js'

const newFolder = scratchFolders()
const root = join(import.meta.dirname, '../..')
const doc = readFileSync(join(root, 'docs/architecture.md'), 'utf8')
const rows = [...doc.slice(doc.indexOf('## Source')).matchAll(/^\| (`[a-z`, ]+`) +\|/gm)].map((match) =>
  match[1].match(/[a-z]+/g),
)

/** Lints files that each hold one import, and gives those that the project's rules refuse. */
function refusedAmong(files) {
  const dir = newFolder()
  for (const name of ['biome.json', '.gitignore']) copyFileSync(join(root, name), join(dir, name))
  for (const [file, specifier] of files) {
    mkdirSync(dirname(join(dir, file)), { recursive: true })
    writeFileSync(join(dir, file), `import '${specifier}'\n`)
  }
  const biome = createRequire(import.meta.url).resolve('@biomejs/biome/bin/biome')
  const args = [biome, 'lint', '--reporter=github', '--max-diagnostics=none', 'src']
  const { stdout } = spawnSync(process.execPath, args, { cwd: dir, encoding: 'utf8' })
  return [...stdout.matchAll(/noRestrictedImports,file=(?:.*?\/)?(src\/[^,]+)/g)]
    .map((match) => match[1])
    .sort()
}

it('lists every source folder in the architecture', () => {
  const folders = readdirSync(join(root, 'src'), { withFileTypes: true }).filter((entry) =>
    entry.isDirectory(),
  )
  expect(rows.flat().sort()).toEqual(folders.map(({ name }) => name).sort())
})

it('refuses an import unless it is from a lower row', () => {
  const rowOf = (folder) => rows.findIndex((row) => row.includes(folder))
  const pairs = rows.flat().flatMap((from) => rows.flat().flatMap((to) => (from === to ? [] : [[from, to]])))
  const fileOf = ([from, to]) => `src/${from}/deep/imports-${to}.ts`
  const refused = refusedAmong(pairs.map((pair) => [fileOf(pair), `../../${pair[1]}/file.js`]))
  expect(refused).toEqual(
    pairs
      .filter(([from, to]) => rowOf(to) <= rowOf(from))
      .map(fileOf)
      .sort(),
  )
})

it('refuses an import of another role, and of mcl-wasm outside its one file', () => {
  const refused = refusedAmong([
    ['src/agents/apc/other-role.ts', '../pta/pta.js'],
    ['src/agents/apc/own-role.ts', './tables.js'],
    ['src/crypto/bls12-381.ts', 'mcl-wasm'],
    ['src/crypto/other.ts', 'mcl-wasm'],
  ])
  expect(refused).toEqual(['src/agents/apc/other-role.ts', 'src/crypto/other.ts'])
})
