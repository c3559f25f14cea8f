import { HidmError } from '../../common/errors.js'
import { pseudonymId } from '../../crypto/pseudonym-id.js'
import { readAuditTrail } from '../../protocols/audit-trail.js'
import { LOG_NAMES } from '../../protocols/checkpoint.js'
import { fromWire, toWire } from '../../protocols/encoding.js'
import type { PatientIdentity } from '../../protocols/enrolment.js'
import { type EventFilter, eventFilter, MAX_EVENTS_PER_PAGE } from '../../protocols/ledger.js'
import { attestation, traceIdentity, tracePseudonym, warrantFile } from '../../protocols/trace.js'
import { type AuditEntry, toAuditEntries } from '../../runtime/audit-entries.js'
import { Institution, type OpenOptions, type RoleAgent } from '../../runtime/institution.js'
import { logQuery, withQueryLog } from '../../runtime/query-log.js'
import { type VerifiedLog, verifyLedger } from './verification.js'
import { type AuditorInstitution, auditorMigrations, witness } from './witness.js'

/** `origin` and `professional` take a name or a DID. Without `limit`, all that match. */
export type AuditQuery = Partial<Omit<EventFilter, 'tier'>>

/** Serves patients their own audit trail, and acts for the audit authority. */
export class Auditor implements RoleAgent {
  readonly institution: AuditorInstitution

  static async open(home: string, options?: OpenOptions): Promise<Auditor> {
    const migrations = { auditor: auditorMigrations }
    return new Auditor(await Institution.open(home, { role: 'auditor', migrations }, options))
  }

  private constructor(auditor: AuditorInstitution) {
    this.institution = auditor
    const { agent } = auditor
    auditor.handle(
      readAuditTrail,
      withQueryLog(
        auditor,
        ({ pseudonym }) => `the trail of pseudonym ${pseudonymId(pseudonym)}`,
        async ({ body: request, binding }) => {
          await auditor.compute('verifyTrailRequest', {
            binding,
            request,
            masterPublicKey: await agent.issuerKey(request.signature.key, 'pseudonym'),
            issuerKey: await agent.issuerKey(request.credentialKey, 'credential'),
          })
          const patient = pseudonymId(request.pseudonym)
          return agent.ledger.queryEvents({
            tier: 'patient',
            patient,
            after: request.after,
            limit: MAX_EVENTS_PER_PAGE,
          })
        },
      ),
    )
  }

  /** The authority's tier, oldest first. Each entry has been checked against a signed checkpoint. */
  async log(query: AuditQuery = {}): Promise<AuditEntry[]> {
    const { ledger, directory } = this.institution.agent
    const { limit = Number.POSITIVE_INFINITY } = query
    const named = {
      origin: await this.#didOf(query.origin),
      professional: await this.#didOf(query.professional),
    }
    const entries: AuditEntry[] = []
    while (entries.length < limit) {
      const after = entries.at(-1)?.position ?? query.after
      const page = {
        ...query,
        ...named,
        tier: 'authority',
        after,
        limit: Math.min(limit - entries.length, MAX_EVENTS_PER_PAGE),
      }
      const { receipts } = await ledger.queryEvents(
        fromWire(eventFilter, toWire(page), 'filter-invalid', 'A filter'),
      )
      entries.push(...(await toAuditEntries(directory, receipts)))
      if (receipts.length < page.limit) break
    }
    return entries
  }

  /** Takes the JSON of a warrant file to the PTA and then the APC. The result is not stored. */
  async trace(warrantJson: unknown): Promise<{ patientId: string; identity: PatientIdentity }> {
    const { agent, did } = this.institution
    const { warrant, opening } = fromWire(warrantFile, warrantJson, 'warrant-invalid', 'The warrant file')
    await logQuery(this.institution, {
      requester: did,
      asked: `a trace under warrant ${warrant.payload.id}`,
      outcome: 'started',
    })
    const named = await agent.call(tracePseudonym, (await agent.directory.holder('pta')).did, {
      warrant,
      opening,
    })
    const { patientId } = await agent.verify(attestation, named.attestation)
    const { identity } = await agent.call(traceIdentity, (await agent.directory.holder('apc')).did, {
      warrant,
      ...named,
    })
    return { patientId, identity }
  }

  verify(): Promise<VerifiedLog[]> {
    return verifyLedger(this.institution)
  }

  /** A running auditor takes checkpoints all the time, so that little can be rolled back unseen. */
  async sweep(): Promise<void> {
    for (const log of LOG_NAMES) {
      const { consistent } = await witness(this.institution, log)
      if (!consistent) this.institution.log.error({ code: 'ledger-tampered', log }, 'run "hidm audit verify"')
    }
  }

  async #didOf(nameOrDid: string | undefined): Promise<string | undefined> {
    if (nameOrDid === undefined) return undefined
    const licence = await this.institution.agent.directory.find(nameOrDid)
    if (!licence) throw new HidmError('filter-invalid', 'A filter names somebody whom the GHA does not list.')
    return licence.did
  }
}
