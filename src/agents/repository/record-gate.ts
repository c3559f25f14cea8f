import { HidmError } from '../../common/errors.js'
import type { FhirRequest, FhirResponse, RecordController } from '../../fhir/server/controller.js'
import { type AccessKind, consentId } from '../../protocols/consent.js'
import { recordAccessed } from '../../protocols/record-access.js'
import type { Sql } from '../../storage/store.js'
import { holdConsent } from './consents.js'
import type { Grant, RepositoryInstitution, RepositoryTables } from './tables.js'

const EVENTS = { read: 'HealthRecordRead', write: 'HealthRecordWrite' } as const

/** A grant whose licences have just been checked, with what they and the consent both allow. */
export interface Admission {
  grant: Grant
  scopes: string[]
}

/** The one way from a professional to a record, over DIDComm and REST alike. */
export class RecordGate {
  readonly #repository: RepositoryInstitution
  readonly #records: RecordController

  constructor(repository: RepositoryInstitution, records: RecordController) {
    this.#repository = repository
    this.#records = records
  }

  /** `only` narrows the admission to the kind of access that a request declares. */
  async admit(grant: Grant, only?: AccessKind): Promise<Admission> {
    const { directory } = this.#repository.agent
    const { organization, share } = grant.consent
    await directory.require(organization, 'organization')
    const licence = await directory.require(grant.professional, 'professional')
    if (licence.organization !== organization) {
      throw new HidmError('wrong-professional', `${licence.name} no longer works for this organization.`)
    }
    if (only && !share.includes(only)) {
      throw new HidmError('consent-denied', `The patient's consent does not let you ${only} the record.`)
    }
    const kinds = only ? [only] : share
    return {
      grant,
      scopes: (licence.scopes ?? []).filter((scope) => kinds.some((kind) => scope.endsWith(`.${kind}`))),
    }
  }

  /** The event and the patient's notice are in the same transaction, so no data leaves without them. */
  async access(
    tx: Sql<RepositoryTables>,
    { grant, scopes }: Admission,
    baseUrl: string,
    request: FhirRequest,
  ): Promise<FhirResponse> {
    const { outbox } = this.#repository
    const { patientId, professional, consent } = grant
    await holdConsent(this.#repository, tx, consent)
    const access = { patientId, visit: consentId(consent), scopes, baseUrl }
    const { response, summary } = await this.#records.handle(tx, access, request)
    const details = {
      organization: consent.organization,
      resourceTypes: summary.resourceTypes.join(','),
      resources: summary.count,
    }
    for (const kind of summary.kinds) {
      await outbox.log(tx, EVENTS[kind], { patient: consent.pseudonym, professional, details })
      const content = { kind, professional, resources: summary.count }
      await outbox.mail(tx, recordAccessed, { to: consent.mailbox, content })
    }
    // A batch whose entries were all refused.
    if (summary.kinds.length === 0)
      await this.logRefusal(tx, { pseudonym: consent.pseudonym, professional }, 'nothing-done')
    return response
  }

  /** The id of the Patient resource in this visit. */
  patientOf({ patientId, consent }: Grant): string {
    return this.#records.patientReference(patientId, consentId(consent))
  }

  logRefusal(
    tx: Sql<RepositoryTables>,
    { pseudonym, professional }: { pseudonym?: string; professional?: string },
    refusal: string,
  ): Promise<void> {
    const type = pseudonym ? 'HealthRecordAccessRefused' : 'UnattributedAccessRefused'
    return this.#repository.outbox.log(tx, type, { patient: pseudonym, professional, details: { refusal } })
  }
}
