import { equalBytes, toHex } from '../../common/bytes.js'
import { HidmError, hasCode } from '../../common/errors.js'
import { toIso } from '../../common/time.js'
import { leafHash, MerkleAccumulator } from '../../crypto/merkle.js'
import { LOG_NAMES, type LogName, leafOf, type TreeHead } from '../../protocols/checkpoint.js'
import { type ExportedEntry, MAX_ENTRIES_PER_EXPORT } from '../../protocols/ledger.js'
import { type AuditorInstitution, type AuditorTables, keepLeaves, seenLeaves, witness } from './witness.js'

const FINDINGS_SHOWN = 5
/** Bounds the memory of a first run over a long log. Later runs remember the rest. */
const LEAVES_KEPT_A_RUN = 200_000

export interface VerifiedLog {
  log: LogName
  entries: number
  root: string
  /** How many of them an earlier checkpoint already covered. */
  previouslyWitnessed: number
}

/** Checks every entry of the three logs, and throws `ledger-tampered` naming each place that is wrong. */
export async function verifyLedger(auditor: AuditorInstitution): Promise<VerifiedLog[]> {
  const verified: VerifiedLog[] = []
  const findings: string[] = []
  for (const log of LOG_NAMES) {
    const found: string[] = []
    try {
      const { known, head, consistent } = await witness(auditor, log)
      if (known && !consistent) found.push(describeBreak(known, head))
      await scan(auditor, head, found)
      verified.push({
        log,
        entries: head.size,
        root: toHex(head.root),
        previouslyWitnessed: known?.size ?? 0,
      })
    } catch (error) {
      if (!hasCode(error, 'log-damaged')) throw error
      found.push(error.message)
    }
    const more = found.length > FINDINGS_SHOWN ? ` And ${found.length - FINDINGS_SHOWN} more.` : ''
    if (found.length > 0)
      findings.push(`In the ${log} log: ${found.slice(0, FINDINGS_SHOWN).join(' ')}${more}`)
  }
  if (findings.length > 0)
    throw new HidmError('ledger-tampered', `The ledger fails verification. ${findings.join(' ')}`)
  return verified
}

function describeBreak(known: TreeHead, head: TreeHead): string {
  const signed = `the checkpoint of ${toIso(known.signedAt)}`
  return head.size < known.size
    ? `Rolled back: ${span(head.size, known.size)} of ${signed} gone.`
    : `Forked: the first ${known.size} entries are not those of ${signed}.`
}

async function scan(auditor: AuditorInstitution, head: TreeHead, found: string[]): Promise<void> {
  const { log, size } = head
  const tree = new MerkleAccumulator()
  const unseen: AuditorTables['seen_leaves'][] = []
  let next = 0
  // Goes one page past the checkpoint, where a row that lost its leaf would be.
  for (let more = true; more; ) {
    const page = await auditor.agent.ledger.exportEntries(log, next, MAX_ENTRIES_PER_EXPORT)
    more = page.length === MAX_ENTRIES_PER_EXPORT && next <= size
    const seen =
      page.length > 0
        ? await seenLeaves(
            auditor,
            log,
            page.map(({ position }) => position),
          )
        : undefined
    for (const entry of page) {
      const { position, leaf } = entry
      if (position < next) throw new HidmError('log-damaged', `Entry ${position} is out of order.`)
      if (position > next && next < size) found.push(`Deleted: ${span(next, Math.min(position, size))}.`)
      next = position + 1
      const fault = faultOf(log, entry, seen?.get(position))
      if (fault) found.push(`${fault}: entry ${position}.`)
      if (!leaf || position >= size) continue
      tree.add(leafHash(leaf))
      if (!seen?.has(position) && unseen.length < LEAVES_KEPT_A_RUN) unseen.push({ log, position, leaf })
    }
  }
  if (next < size) found.push(`Deleted: ${span(next, size)}.`)
  if (found.length === 0 && !equalBytes(tree.root(), head.root)) {
    found.push(`Edited: the ${size} entries do not add up to the signed root.`)
  }
  if (found.length === 0) await keepLeaves(auditor, unseen)
}

function faultOf(log: LogName, { leaf, stored }: ExportedEntry, seenLeaf?: Uint8Array): string | undefined {
  if (stored === 'missing' || !leaf) return 'Deleted'
  if (stored === 'unreadable' || !equalBytes(leafOf(log, stored.salt, stored.digest), leaf)) return 'Edited'
  return seenLeaf && !equalBytes(seenLeaf, leaf) ? 'Replaced' : undefined
}

function span(start: number, end: number): string {
  return end - start === 1 ? `entry ${start}` : `entries ${start} to ${end - 1}`
}
