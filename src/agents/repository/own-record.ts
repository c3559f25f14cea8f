import type { RecordController } from '../../fhir/server/controller.js'
import { DIDCOMM_FHIR_BASE, readOwnRecord } from '../../protocols/record-access.js'
import { CredentialCheck } from '../../runtime/credential-check.js'
import type { RepositoryInstitution } from './tables.js'

const OWN_VISIT = 'own-record'

/** A patient reads their whole record by proving their credential. */
export function serveOwnRecord(repository: RepositoryInstitution, records: RecordController): void {
  const credentials = new CredentialCheck(repository)
  repository.handle(readOwnRecord, {
    async handle({ body, binding, commit }) {
      const patientId = await credentials.verify(binding, body)
      const url = body.url ?? `Patient/${records.patientReference(patientId, OWN_VISIT)}/$everything`
      const access = { patientId, visit: OWN_VISIT, scopes: ['*.read'], baseUrl: DIDCOMM_FHIR_BASE }
      return commit(async (tx) => {
        const { response, summary } = await records.handle(tx, access, { method: 'GET', url })
        // Patients read just after a visit, so a PatientID here would lie next to their pseudonym in the log.
        const record = repository.sealer.index('audited-record', patientId)
        await repository.outbox.log(tx, 'OwnRecordRead', { details: { record, resources: summary.count } })
        return { body: response.body }
      })
    },
  })
}
