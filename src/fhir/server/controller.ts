import type { Kysely } from 'kysely'
import { fromUtf8, utf8 } from '../../common/bytes.js'
import { deidentify } from '../deidentify/deidentify.js'
import { capabilityStatement } from './capabilities.js'
import { interactionOf, preferredReturn, resourceIn, responseOf } from './http.js'
import { PatientRecord } from './record.js'
import type { Reply } from './reply.js'
import { type Interaction, refuseOthers } from './request.js'
import { isRead, routeRead } from './route.js'
import { Scopes } from './scopes.js'
import { type RecordSealer, type RecordStore, type RecordTables, recordMigrations } from './tables.js'
import type { Visit } from './visit.js'
import { VisitIds } from './visit-ids.js'
import { runBundle } from './write/bundle.js'
import { checkWrite } from './write/plan.js'
import { applyWrites } from './write/write.js'

export interface FhirRequest {
  method: string
  /** With its query; relative to the base, or an absolute URL under it. */
  url: string
  headers?: Record<string, string>
  body?: string
}

export interface FhirResponse {
  status: number
  /** Names are in lower case. */
  headers: Record<string, string>
  body: string
}

/** Whose record a request is for, and what it may do there. The caller has checked all of it. */
export interface RecordAccess {
  patientId: string
  /** Ids and paging links are scoped to this. */
  visit: string
  /** Such as `Observation.read`, `MedicationDispense.write`, `*.read` and `*.write`. */
  scopes: string[]
  baseUrl: string
}

/** What a request did, for its audit event. `count` is the number of resources given out or written. */
export interface AccessSummary {
  kinds: ('read' | 'write')[]
  resourceTypes: string[]
  count: number
}

/** The FHIR R4 interactions on patients' records, free of any transport. */
export class RecordController {
  readonly #store: RecordStore
  readonly #sealer: RecordSealer

  private constructor(store: RecordStore, sealer: RecordSealer) {
    this.#store = store
    this.#sealer = sealer
  }

  static async open(store: RecordStore, sealer: RecordSealer): Promise<RecordController> {
    await store.migrate('fhir', recordMigrations(store.engine))
    return new RecordController(store, sealer)
  }

  /** The bare id of the Patient in this visit. */
  patientReference(patientId: string, visit: string): string {
    return new VisitIds(this.#sealer, patientId, visit).patient
  }

  capabilities(baseUrl: string): FhirResponse {
    return responseOf({ status: 200, resource: capabilityStatement(baseUrl) }, baseUrl)
  }

  /**
   * Runs in the caller's transaction, which must be a writing one even for a read, since a record's first
   * request creates its Patient. Throws FhirError, on which the caller must roll back.
   */
  async handle<Tables>(
    tx: Kysely<Tables>,
    access: RecordAccess,
    request: FhirRequest,
  ): Promise<{ response: FhirResponse; summary: AccessSummary }> {
    const baseUrl = access.baseUrl.replace(/\/$/, '')
    const interaction = interactionOf(request, baseUrl)
    const reads = isRead(interaction)
    if (reads && interaction.segments.join('/') === 'metadata') {
      return { response: this.capabilities(baseUrl), summary: summarize([]) }
    }
    const visit = await this.#openVisit(tx as unknown as Kysely<RecordTables>, { ...access, baseUrl })
    const preferred = preferredReturn(request)
    if (interaction.method === 'POST' && interaction.segments.length === 0) {
      refuseOthers(interaction.query)
      const { resource, replies } = await runBundle(
        visit,
        resourceIn(request),
        preferred === 'representation',
      )
      return { response: responseOf({ status: 200, resource }, baseUrl), summary: summarize(replies) }
    }
    const echo = preferred !== 'minimal' && preferred !== 'operationoutcome'
    const reply = await (reads ? routeRead(visit, interaction) : writeOne(visit, interaction, request, echo))
    return { response: responseOf(reply, baseUrl, preferred), summary: summarize([reply]) }
  }

  async #openVisit(
    tx: Kysely<RecordTables>,
    { patientId, visit, scopes, baseUrl }: RecordAccess,
  ): Promise<Visit> {
    const sealer = this.#sealer
    const ids = new VisitIds(sealer, patientId, visit)
    const context = (path: string): string => `fhir/cursor/v1/${ids.patient}/${path}`
    return {
      record: await PatientRecord.open({ store: this.#store, sealer, tx, patientId, ids }),
      ids,
      scopes: new Scopes(scopes),
      baseUrl,
      cursors: {
        seal: (path, text) => sealer.seal(context(path), utf8(text)),
        open: (path, sealed) => fromUtf8(sealer.open(context(path), sealed)),
      },
    }
  }
}

async function writeOne(
  visit: Visit,
  interaction: Interaction,
  request: FhirRequest,
  echo: boolean,
): Promise<Reply> {
  const body = resourceIn(request)
  checkWrite(visit, interaction, body)
  // This validates the resource first.
  const { resource, ...report } = deidentify(body, { patient: visit.ids.patient, subject: 'require' })
  const [reply] = await applyWrites(visit, [{ interaction, resource, report }], echo)
  return reply as Reply
}

function summarize(replies: Reply[]): AccessSummary {
  const touched = replies.flatMap((reply) => reply.touched ?? [])
  const types = touched.flatMap(({ asked, rows }) => [
    ...(asked ? [asked] : []),
    ...rows.map(({ type }) => type),
  ])
  return {
    kinds: [...new Set(touched.map(({ kind }) => kind))].sort(),
    resourceTypes: [...new Set(types)].sort(),
    count: touched.reduce((sum, { rows }) => sum + rows.length, 0),
  }
}
