import { atOnce } from '../../common/turns.js'
import { tokenOf } from '../deidentify/addresses.js'
import { deidentifyTogether, type Findings } from '../deidentify/deidentify.js'
import { PROVIDER_TYPES } from '../deidentify/places.js'
import { FhirError, tooLarge } from '../errors.js'
import { isObject, isResource, type JsonObject, objectsIn, type Resource } from '../json.js'
import { LIMITS } from '../limits.js'
import { validateResource } from '../validation/validate.js'
import { readResources, within } from './read-resources.js'

const BUNDLE_TYPES = ['transaction', 'batch', 'collection', 'document', 'searchset']

/**
 * Turns files about one patient, or about none, into one valid, de-identified transaction for this visit.
 * @param patient The id of the Patient in this visit.
 * @throws HidmError `fhir-invalid`, `several-patients`, `nothing-to-write`, `fhir-too-large`,
 * or a code of reading a text file.
 */
export function prepareImport(
  files: string[],
  patient: string,
  { encoding }: { encoding?: string | undefined } = {},
): Findings & { transaction: Resource } {
  const bundles = files.map((file) => {
    const resources = readResources(file, encoding)
    const entry = within(file, () => resources.flatMap((resource) => entriesOf({ resource })))
    return { resourceType: 'Bundle', type: 'transaction', entry }
  })
  if (bundles.reduce((sum, { entry }) => sum + entry.length, 0) > LIMITS.bundleEntries) {
    throw tooLarge(`One write takes at most ${LIMITS.bundleEntries} resources.`)
  }
  const { resources, ...findings } = atOnce(deidentifyTogether(bundles, { patient, subject: 'adopt' }))
  const entries = resources.flatMap((bundle) => objectsIn(bundle.entry))
  if (entries.length === 0) throw new FhirError(400, 'nothing-to-write', 'The files hold no resources.')
  const transaction = { resourceType: 'Bundle', type: 'transaction', entry: complete(entries) }
  validateResource(transaction)
  return { transaction, ...findings }
}

/** Flattens bundles into entries that each write a resource. */
function entriesOf({ fullUrl, resource, request }: JsonObject): JsonObject[] {
  const writes = !isObject(request) || request.method === 'POST' || request.method === 'PUT'
  if (!writes)
    throw refusal('Bundle.entry.request.method must be POST or PUT: a file can only add to the record.')
  if (!isResource(resource)) throw refusal('Bundle.entry.resource is required.')
  // A search reports its warnings among its results.
  if (resource.resourceType === 'OperationOutcome') return []
  if (resource.resourceType !== 'Bundle') {
    return [{ fullUrl, resource, request: request ?? { method: 'POST', url: resource.resourceType } }]
  }
  if (!BUNDLE_TYPES.includes(String(resource.type))) {
    throw refusal(`Bundle.type must be one of ${BUNDLE_TYPES.join(', ')}.`)
  }
  return objectsIn(resource.entry).flatMap(entriesOf)
}

/** Gives the Patient once, and creates a provider only if the record lacks it. */
function complete(entries: JsonObject[]): JsonObject[] {
  const typeOf = ({ resource }: JsonObject): string => (isResource(resource) ? resource.resourceType : '')
  const [patient, ...repeats] = entries.filter((entry) => typeOf(entry) === 'Patient')
  const others = entries.filter((entry) => typeOf(entry) !== 'Patient')
  const written = others.map((entry) => (PROVIDER_TYPES.includes(typeOf(entry)) ? conditional(entry) : entry))
  if (!patient) return written
  const resource = Object.assign({}, ...[...repeats, patient].map((entry) => entry.resource))
  return [{ ...patient, resource }, ...written]
}

function conditional(entry: JsonObject): JsonObject {
  const [request = {}] = objectsIn(entry.request)
  const identifier = objectsIn(objectsIn(entry.resource)[0]?.identifier).find((it) => it.system && it.value)
  if (!identifier || request.method !== 'POST' || request.ifNoneExist) return entry
  const token = tokenOf(identifier).replace(/[%&+#=?\s]/g, encodeURIComponent)
  return { ...entry, request: { ...request, ifNoneExist: `identifier=${token}` } }
}

function refusal(message: string): FhirError {
  return new FhirError(400, 'fhir-invalid', message)
}
