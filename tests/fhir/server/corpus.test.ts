import { readdirSync, readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { prepareImport } from '../../../src/fhir/import/prepare.js'
import { Decimal, parseFhirJson } from '../../../src/fhir/json.js'
import { validateResource } from '../../../src/fhir/validation/validate.js'
import { describeEngines } from '../../support/engines.js'
import { dataPath, describeWithData, readData } from '../../support/optional.js'
import { validateIndependently } from './medplum.js'
import { linkOf, resourcesOf, useRepository } from './repository.js'

/** Where the published examples name their patients, as IDENTIFIERS.md lists. */
const IN_EXAMPLES =
  /Chalmers|Coyote|\b23453\b|HOSP-23456|Bob Smith|899962|Heuvel|Donald|\bDuck\b|Everywoman|Levin|Patient\/(example|f001|pat\d|xcda)\b/i
/** Elements that say who or where, which de-identification and linking may change. */
const NOT_CLINICAL = ['id', 'meta', 'identifier', 'data', 'size', 'hash', 'url', 'div']

/** The rest of a resource, as `path=value` lines. */
function clinicalFacts(value, path = '') {
  if (value instanceof Decimal) return [`${path}=${value.text}`]
  if (typeof value !== 'object') return [`${path}=${value}`]
  const isReference = ['reference', 'identifier'].some((name) => name in value) && !value.resourceType
  if (isReference || value.resourceType === 'Patient' || value.div) return []
  return Object.entries(value).flatMap(([name, child]) =>
    NOT_CLINICAL.includes(name) ? [] : clinicalFacts(child, Array.isArray(value) ? path : `${path}.${name}`),
  )
}

const withAttachments = (text) =>
  text.replace(/"data":"([^"]+)"/g, (_, data) => Buffer.from(data, 'base64').toString())

function identifiersOf({ name, identifier, telecom, address }) {
  return [
    ...name.flatMap(({ family, given }) => [family, ...given]),
    ...[...identifier, ...telecom].map(({ value }) => value),
    ...address.flatMap(({ line }) => line),
  ]
}

describeWithData('data/fhir', 'published records', () => {
  describeEngines('written in one visit and read in another', (newLocation) => {
    const { newPatient, decrypted } = useRepository(newLocation)
    const synthea = (name) => dataPath('data/fhir/synthea', `${name}.json`)

    async function roundTrip(files) {
      const writer = newPatient()
      const { transaction } = prepareImport(files, writer.id)
      const reply = await writer.send('POST', '', transaction)
      const reader = writer.nextVisit()
      const texts = []
      for (let url = `Patient/${reader.id}/$everything?_count=500`; url; ) {
        const page = await reader.send('GET', url)
        validateResource(page.json)
        validateIndependently(page.json)
        texts.push(page.body)
        url = linkOf(page.json, 'next')
      }
      const record = texts.flatMap((text) => resourcesOf(parseFhirJson(text)))
      const sources = files
        .map((file) => parseFhirJson(readFileSync(file, 'utf8')))
        .flatMap((source) => (source.resourceType === 'Bundle' ? resourcesOf(source) : source))
      const [read, written] = [record, sources].map((all) =>
        all.filter((one) => one.resourceType !== 'Patient'),
      )
      expect(read.map((one) => one.resourceType)).toEqual(written.map((one) => one.resourceType))
      for (const [at, source] of written.entries()) {
        expect(clinicalFacts(read[at])).toEqual(expect.arrayContaining(clinicalFacts(source)))
      }
      expect(texts.join()).not.toContain(writer.id)
      const exposed = withAttachments(
        [reply.body, ...texts, ...(await decrypted(writer.patientId))].join('\n'),
      )
      return { reader, record, exposed, text: texts.join() }
    }

    it.each(['small', 'medium', 'large'])('Synthea %s, after its providers', async (name) => {
      const { reader, record, exposed, text } = await roundTrip(
        ['hospitals', 'practitioners', name].map(synthea),
      )
      const source = readData('data/fhir/synthea', `${name}.json`)
      const [patient] = resourcesOf(source)
      expect(identifiersOf(patient).filter((value) => exposed.includes(value))).toEqual([])
      expect(record[0]).toMatchObject({ gender: patient.gender, birthDate: patient.birthDate.slice(0, 4) })
      const notes = [...text.matchAll(/"data":"([^"]+)"/g)].map(([data]) => withAttachments(data))
      expect(notes.join()).toContain('Chief Complaint')
      expect(notes.join()).not.toContain(patient.birthDate)

      const references = (json) => [...json.matchAll(/"reference":"([^"#]+)"/g)].map(([, to]) => to)
      const stored = new Set(record.map(({ resourceType, id }) => `${resourceType}/${id}`))
      expect(references(text).filter((to) => !stored.has(to))).toEqual([])
      expect(references(text)).toHaveLength(references(JSON.stringify(source)).length)
      const heights = resourcesOf(source).filter(({ code }) => code?.coding[0].code === '8302-2')
      expect((await reader.get(`Observation?code=8302-2&patient=${reader.id}`)).total).toBe(heights.length)
    })

    it('Synthea without its providers, which become logical references', async () => {
      const { record } = await roundTrip([synthea('small')])
      const { individual } = record.find(({ resourceType }) => resourceType === 'Encounter').participant[0]
      expect(individual).toEqual({
        type: 'Practitioner',
        identifier: { system: 'http://hl7.org/fhir/sid/us-npi', value: expect.stringMatching(/^\d+$/) },
        display: expect.stringContaining('Dr.'),
      })
    })

    it('Synthea posted as it is, with no agent in between', async () => {
      const visit = newPatient()
      for (const name of ['hospitals', 'practitioners', 'small']) {
        const { json } = await visit.send('POST', '', readFileSync(synthea(name), 'utf8'))
        expect(json.entry.filter(({ response }) => !response.status.startsWith('20'))).toEqual([])
      }
      const stored = withAttachments((await decrypted(visit.patientId)).join('\n'))
      const [patient] = resourcesOf(readData('data/fhir/synthea/small.json'))
      expect(identifiersOf(patient).filter((value) => stored.includes(value))).toEqual([])
      expect((await visit.get('Encounter?_include=Encounter:practitioner')).entry.at(-1).search.mode).toBe(
        'include',
      )
    })

    it('has a CapabilityStatement that another validator accepts', async () => {
      const statement = await newPatient().get('metadata')
      expect(() => validateIndependently(statement)).not.toThrow()
    })

    it('every HL7 example', async () => {
      const files = readdirSync(dataPath('data/fhir/examples'))
      expect(files.length).toBeGreaterThan(0)
      for (const file of files) {
        const outcome = await roundTrip([dataPath('data/fhir/examples', file)]).catch((error) => error)
        expect.soft(outcome.message, file).toBeUndefined()
        expect.soft(IN_EXAMPLES.exec(outcome.exposed)?.[0], file).toBeUndefined()
      }
    })
  })
})
