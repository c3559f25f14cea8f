import { existsSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { describe, it } from 'vitest'

const dataRoot = resolve(process.env.HIDM_TEST_DATA ?? resolve(import.meta.dirname, '../../../shared'))

export const dataPath = (...parts) => resolve(dataRoot, ...parts)

export const readData = (...parts) => JSON.parse(readFileSync(dataPath(...parts), 'utf8'))

/**
 * A suite that needs something optional. Without it the suite skips and says why, unless
 * HIDM_REQUIRE_ALL is set, as in CI, where it fails.
 */
export function describeIf(available, missing, name, suite) {
  if (available) return describe(name, suite)
  return describe(name, () => {
    it(`needs ${missing}`, (test) => {
      if (process.env.HIDM_REQUIRE_ALL) throw new Error(`Missing: ${missing}`)
      test.skip(`missing: ${missing}`)
    })
  })
}

export const describeWithData = (folder, name, suite) =>
  describeIf(existsSync(dataPath(folder)), `${folder} under HIDM_TEST_DATA`, name, suite)
