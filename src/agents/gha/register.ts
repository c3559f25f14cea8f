import { randomUUID } from 'node:crypto'
import { z } from 'zod'
import { type DirectoryListing, decodeLicence, type Licence } from '../../protocols/licence.js'
import type { Institution } from '../../runtime/institution.js'
import { createSealedTable, type SealedRow, sealedRows } from '../../runtime/sealed-rows.js'
import type { Migration, Sql } from '../../storage/store.js'

export interface GhaTables {
  /** `listed` orders the directory. The row that `changed` last names the directory's edition. */
  licences: SealedRow & { listed: number; changed: number; edition: string }
}

export const ghaMigrations: readonly Migration[] = [
  (db, types) =>
    createSealedTable(db, types, 'licences', {
      columns: { listed: 'bigint', changed: 'bigint', edition: 'text' },
      unique: [['changed']],
    }),
]

const licences = sealedRows('licences', z.object({ jwt: z.string(), revoked: z.boolean() }))

export interface Registered {
  jwt: string
  revoked: boolean
  licence: Licence
}

export async function readRegister(gha: Institution<GhaTables>, sql = gha.sql): Promise<Registered[]> {
  const rows = await sql.selectFrom('licences').select(['id', 'sealed']).orderBy('listed').execute()
  return rows
    .map((row) => licences.open(gha.sealer, row))
    .map((entry) => ({ ...entry, licence: decodeLicence(entry.jwt) }))
}

/** Call with the register locked. */
export async function writeRegister(
  gha: Institution<GhaTables>,
  tx: Sql<GhaTables>,
  { jwt, revoked, licence }: Registered,
): Promise<void> {
  const changed = ((await lastChange(tx))?.changed ?? 0) + 1
  const row = { ...licences.seal(gha.sealer, licence.did, { jwt, revoked }), changed, edition: randomUUID() }
  await tx
    .insertInto('licences')
    .values({ ...row, listed: changed })
    .onConflict((conflict) => conflict.column('id').doUpdateSet(row))
    .execute()
}

export async function listingSince(
  gha: Institution<GhaTables>,
  knownEdition: string | undefined,
): Promise<DirectoryListing | null> {
  // The edition is read first: a change in between then costs one more fetch, and is never missed.
  const edition = (await lastChange(gha.sql))?.edition ?? 'empty'
  if (edition === knownEdition) return null
  return { edition, licences: (await readRegister(gha)).map(({ jwt, revoked }) => ({ jwt, revoked })) }
}

function lastChange(sql: Sql<GhaTables>): Promise<{ changed: number; edition: string } | undefined> {
  return sql
    .selectFrom('licences')
    .select(['changed', 'edition'])
    .orderBy('changed', 'desc')
    .limit(1)
    .executeTakeFirst()
}
