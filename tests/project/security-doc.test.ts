import { readFileSync } from 'node:fs'
import { expect, it } from 'vitest'

const docs = new URL('../../docs/', import.meta.url)
const doc = readFileSync(new URL('security.md', docs), 'utf8')
const TEST_LINK = /\[([^\]]+)\]\((\.\.\/tests\/[^)]+)\)/g

function testNamesIn(file) {
  const source = readFileSync(new URL(file, docs), 'utf8')
  return [...source.matchAll(/^\s*it\((['"])(.+)\1,/gm)].map(([, , name]) => name)
}

it('names only tests that exist', () => {
  const links = [...doc.matchAll(TEST_LINK)]
  expect(links.length).toBeGreaterThan(40)
  for (const [, name, file] of links) expect(testNamesIn(file), file).toContain(name)
})

it('gives each repair and each requirement a test, or says that it is not met', () => {
  const rows = doc.split('\n').filter((line) => /^\| [RE]\d/.test(line))
  expect(rows.filter((row) => row.startsWith('| R'))).toHaveLength(10)
  expect(rows.filter((row) => !row.match(TEST_LINK) && !row.includes('Not met'))).toEqual([])
})
