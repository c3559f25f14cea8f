import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import pg from 'pg'
import { afterAll, describe } from 'vitest'
import { describeIf } from './optional.js'

const url = process.env.HIDM_TEST_POSTGRES

/** Runs a suite on each engine. `newLocation()` gives an empty database, removed when the suite ends. */
export function describeEngines(name, suite) {
  describe(`${name} on SQLite`, () => {
    const folders = []
    afterAll(() => {
      for (const folder of folders) rmSync(folder, { recursive: true, force: true })
    })
    suite(async () => {
      folders.push(mkdtempSync(join(tmpdir(), 'hidm-test-')))
      return { file: join(folders.at(-1), 'store.db') }
    })
  })
  describePostgres(`${name} on PostgreSQL`, suite)
}

/** The PostgreSQL half of {@link describeEngines}. */
export function describePostgres(name, suite) {
  describeIf(Boolean(url), 'a PostgreSQL URL in HIDM_TEST_POSTGRES', name, () => {
    const schemas = []
    afterAll(async () => {
      const client = new pg.Client(url)
      await client.connect()
      for (const schema of schemas) await client.query(`drop schema if exists ${schema} cascade`)
      await client.end()
    })
    suite(async () => {
      schemas.push(`test_${randomBytes(8).toString('hex')}`)
      return { url, schema: schemas.at(-1) }
    })
  })
}
