import type { LogName } from '../protocols/checkpoint.js'
import { type ExportedEntry, exportEntries, fetchCheckpoint } from '../protocols/ledger.js'
import type { Institution } from '../runtime/institution.js'
import { withQueryLog } from '../runtime/query-log.js'
import type { Entries, EntryRow, LedgerTables } from './entries.js'
import { consistencyProof, readLeaves } from './log/merkle-log.js'

export type AllEntries = Record<LogName, Pick<Entries<never>, 'checkpoint' | 'examine'>>

/** What lets an auditor check the three logs without being shown what they hold. */
export function serveWitnesses(ledger: Institution<LedgerTables>, logs: AllEntries): void {
  ledger.handle(fetchCheckpoint, {
    async handle({ body: { log, since = 0 } }) {
      const checkpoint = await logs[log].checkpoint()
      const { size } = checkpoint.payload
      return {
        checkpoint,
        consistency: since <= size ? await consistencyProof(ledger.sql, log, since, size) : [],
      }
    },
  })

  ledger.handle(
    exportEntries,
    withQueryLog(
      ledger,
      ({ log, start }) => `digests of the ${log} log from entry ${start}`,
      async ({ body: { log, start, limit } }) => {
        const [leaves, rows] = await ledger.store.read<LedgerTables, [Leaves, EntryRow[]]>(async (tx) => [
          await readLeaves(tx, log, start, limit),
          await tx
            .selectFrom('entries')
            .selectAll()
            .where('log', '=', log)
            .where('position', '>=', start)
            .orderBy('position')
            .limit(limit)
            .execute(),
        ])
        const leafAt = new Map(leaves.map(({ index, leaf }) => [index, leaf]))
        const rowAt = new Map(rows.map((row) => [row.position, row]))
        const positions = [...new Set([...leafAt.keys(), ...rowAt.keys()])]
          .sort((a, b) => a - b)
          .slice(0, limit)
        const entries = positions.map((position): ExportedEntry => {
          const row = rowAt.get(position)
          const leaf = leafAt.get(position)
          return {
            position,
            leaf: leaf?.length === 32 ? leaf : null,
            stored: row ? logs[log].examine(row) : 'missing',
          }
        })
        return { entries }
      },
    ),
  )
}

type Leaves = Awaited<ReturnType<typeof readLeaves>>
