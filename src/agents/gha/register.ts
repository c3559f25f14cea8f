import { randomUUID } from 'node:crypto'
import { z } from 'zod'
import { decodeLicence, type Licence } from '../../protocols/licence.js'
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
  return rows.map((row) => open(gha, row))
}

export async function readEntry(
  gha: Institution<GhaTables>,
  sql: Sql<GhaTables>,
  did: string,
): Promise<Registered | undefined> {
  const row = await sql
    .selectFrom('licences')
    .select(['id', 'sealed'])
    .where('id', '=', did)
    .executeTakeFirst()
  return row && open(gha, row)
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

export async function currentEdition(sql: Sql<GhaTables>): Promise<string> {
  return (await lastChange(sql))?.edition ?? 'empty'
}

function open(gha: Institution<GhaTables>, row: SealedRow): Registered {
  const entry = licences.open(gha.sealer, row)
  return { ...entry, licence: decodeLicence(entry.jwt) }
}

function lastChange(sql: Sql<GhaTables>): Promise<{ changed: number; edition: string } | undefined> {
  return sql
    .selectFrom('licences')
    .select(['changed', 'edition'])
    .orderBy('changed', 'desc')
    .limit(1)
    .executeTakeFirst()
}
