import { HidmError } from '../common/errors.js'
import {
  type DidDocument,
  type DidHistory,
  didDocument,
  documentFingerprint,
  verifyDidHistory,
} from '../protocols/did-history.js'
import { sameValue } from '../protocols/encoding.js'
import { publishDid, resolveDids } from '../protocols/ledger.js'
import { ROLES } from '../protocols/roles.js'
import type { Institution } from '../runtime/institution.js'
import type { Sql } from '../storage/store.js'
import type { Entries, LedgerTables, Log } from './entries.js'

export const DID_LOG: Log<DidDocument> = {
  name: 'did',
  entry: didDocument,
  lookUps: (_sealer, document, { subject }) => ({
    id: `did/${subject}/${documentFingerprint(document)}`,
    subject,
  }),
}

/** A DID document is written by its subject alone, once licensed, and read by all. */
export function serveDidLog(ledger: Institution<LedgerTables>, entries: Entries<DidDocument>): void {
  ledger.handle(publishDid, {
    async handle({ body: { history } }) {
      const { did } = verifyDidHistory(history)
      if (did !== ledger.agent.network.gha.did) await ledger.agent.directory.require(did, ...ROLES)
      const rows = await ledger.transaction(async (tx) => {
        await ledger.store.lock(tx, `did/${did}`)
        const known = (await storedHistory(tx, entries, did)) ?? []
        const shared = Math.min(known.length, history.length)
        if (!sameValue(known.slice(0, shared), history.slice(0, shared))) {
          throw new HidmError('did-history-conflict', 'The ledger holds a different history for this DID.')
        }
        return entries.append(tx, history, did)
      })
      return entries.prove(rows.slice(-1))
    },
  })

  ledger.handle(resolveDids, {
    async handle({ body: { dids } }) {
      const histories: (DidHistory | null)[] = []
      for (const did of dids) histories.push(await storedHistory(ledger.sql, entries, did))
      return { histories }
    },
  })
}

export async function storedHistory(
  sql: Sql<LedgerTables>,
  entries: Entries<DidDocument>,
  did: string,
): Promise<DidHistory | null> {
  const rows = await sql
    .selectFrom('entries')
    .select(['id', 'sealed'])
    .where('subject', '=', did)
    .where('log', '=', 'did')
    .orderBy('position')
    .execute()
  return rows.length > 0 ? rows.map((row) => entries.open(row).entry) : null
}
