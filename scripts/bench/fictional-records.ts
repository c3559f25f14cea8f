import { randomBytes, randomUUID } from 'node:crypto'

/** Encounters, each followed by nine Observations that refer to it. */
export function transactionOf(patient: string, resources: number): string {
  const subject = { reference: `Patient/${patient}` }
  const urls = Array.from({ length: resources }, () => `urn:uuid:${randomUUID()}`)
  const entry = urls.map((fullUrl, at) => {
    const time = new Date(Date.UTC(2001, 0, 1 + Math.floor(at / 10))).toISOString()
    const resource =
      at % 10 === 0
        ? {
            resourceType: 'Encounter',
            status: 'finished',
            class: { code: 'AMB' },
            subject,
            period: { start: time },
          }
        : {
            resourceType: 'Observation',
            status: 'final',
            code: { coding: [{ system: 'http://loinc.org', code: `${at % 10}-0` }] },
            subject,
            encounter: { reference: urls[at - (at % 10)] },
            effectiveDateTime: time,
            valueQuantity: { value: at / 8, unit: 'mg' },
          }
    return { fullUrl, resource, request: { method: 'POST', url: resource.resourceType } }
  })
  return JSON.stringify({ resourceType: 'Bundle', type: 'transaction', entry })
}

/** A document of each size in bytes, with noise for its image. */
export function scansOf(patient: string, sizes: number[]): string {
  const entry = sizes.map((bytes) => {
    const image = randomBytes(bytes)
    const resource = {
      resourceType: 'DocumentReference',
      meta: {
        security: [{ system: 'http://terminology.hl7.org/CodeSystem/v3-ObservationValue', code: 'ANONYED' }],
      },
      status: 'current',
      subject: { reference: `Patient/${patient}` },
      content: [{ attachment: { contentType: 'image/png', data: image.toString('base64') } }],
    }
    return { resource, request: { method: 'POST', url: resource.resourceType } }
  })
  return JSON.stringify({ resourceType: 'Bundle', type: 'transaction', entry })
}
