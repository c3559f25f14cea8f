import { sql } from 'kysely'
import { FhirError, toOperationOutcome } from '../../errors.js'
import { isObject, type JsonObject, objectsIn, type Resource } from '../../json.js'
import { validateResource } from '../../validation/validate.js'
import { LIMITS } from '../limits.js'
import { inEntry, invalid, tooCostly } from '../refusals.js'
import { entryResponse, isEmpty, outcomeOf, type Reply } from '../reply.js'
import { isRead, routeRead } from '../route.js'
import type { Visit } from '../visit.js'
import { deidentifyEntries, type Entry, readEntry, reportFindings } from './entries.js'
import { applyWrites } from './write.js'

/** Runs a transaction or a batch, and gives its response Bundle with the reply to each entry. */
export async function runBundle(
  visit: Visit,
  bundle: Resource,
  echo: boolean,
): Promise<{ resource: Resource; replies: Reply[] }> {
  const { resourceType, type, entry = [] } = bundle
  if (resourceType !== 'Bundle' || (type !== 'transaction' && type !== 'batch')) {
    throw invalid('Only a Bundle of type transaction or batch can be posted to the base.')
  }
  if (!Array.isArray(entry) || !entry.every(isObject))
    throw invalid('Bundle.entry must be a list of entries.')
  if (entry.length > LIMITS.bundleEntries)
    throw tooCostly(`A Bundle takes at most ${LIMITS.bundleEntries} entries.`)
  if (entry.filter((one) => !one.resource).length > LIMITS.readsInBundle) {
    throw tooCostly(`A Bundle takes at most ${LIMITS.readsInBundle} entries without a resource.`)
  }
  const results = await (type === 'batch' ? runBatch : runTransaction)(visit, { ...bundle, entry }, echo)
  const entries = results.map((result) => responseEntry(visit, result))
  return {
    resource: { resourceType, type: `${type}-response`, entry: entries.length > 0 ? entries : undefined },
    replies: results.filter(isReply),
  }
}

async function runTransaction(visit: Visit, bundle: Resource, echo: boolean): Promise<Reply[]> {
  const entries: Entry[] = []
  for (const [at, content] of objectsIn(bundle.entry).entries()) {
    entries.push(await inEntry(at, () => readEntry(visit, content, at)))
  }
  validateResource(entries.length > 0 ? bundle : { ...bundle, entry: undefined })
  const writing = entries.filter(({ interaction }) => !isRead(interaction))
  const { writes, ...findings } = deidentifyEntries(visit, writing)
  const written = writes.length > 0 ? await applyWrites(visit, writes, echo) : []
  reportFindings(findings, written)
  written.reverse()
  const replies: Reply[] = []
  for (const { at, interaction } of entries) {
    const reply = isRead(interaction) ? undefined : written.pop()
    replies.push(reply ?? (await inEntry(at, () => routeRead(visit, interaction))))
  }
  return replies
}

async function runBatch(visit: Visit, bundle: Resource, echo: boolean): Promise<(Reply | FhirError)[]> {
  validateResource({ ...bundle, entry: undefined })
  const results: (Reply | FhirError)[] = []
  const attempt = async (at: number, work: () => unknown): Promise<void> => {
    try {
      await work()
    } catch (error) {
      if (!(error instanceof FhirError)) throw error
      results[at] = error
    }
  }
  const entries: Entry[] = []
  for (const [at, content] of objectsIn(bundle.entry).entries()) {
    await attempt(at, () => {
      const entry = readEntry(visit, content, at)
      validateResource({ resourceType: 'Bundle', type: 'batch', entry: [content] })
      entries.push(entry)
    })
  }

  const writing = entries.filter(({ interaction }) => !isRead(interaction))
  let cleaned: ReturnType<typeof deidentifyEntries>
  try {
    cleaned = deidentifyEntries(visit, writing)
  } catch (error) {
    if (!(error instanceof FhirError)) throw error
    // Find the entries at fault, and go on without them.
    for (const entry of writing) await attempt(entry.at, () => deidentifyEntries(visit, [entry]))
    cleaned = deidentifyEntries(
      visit,
      writing.filter(({ at }) => !results[at]),
    )
  }
  const { writes, ...findings } = cleaned

  // PostgreSQL gives up a lock that was taken inside a savepoint when that is rolled back.
  if (writes.length > 0) await visit.record.lock()
  const writeAt = new Map(writes.map((write) => [write.entry, write]))
  for (const { at, interaction } of entries.filter(({ at }) => !results[at])) {
    await attempt(at, async () => {
      const write = writeAt.get(at)
      const [reply] = write
        ? await withSavepoint(visit, () => applyWrites(visit, [write], echo))
        : [await routeRead(visit, interaction)]
      if (reply) results[at] = reply
    })
  }
  reportFindings(findings, results.filter(isReply))
  return results
}

async function withSavepoint<Result>({ record }: Visit, work: () => Promise<Result>): Promise<Result> {
  await sql`savepoint fhir_entry`.execute(record.tx)
  try {
    return await work()
  } catch (error) {
    await sql`rollback to savepoint fhir_entry`.execute(record.tx)
    await record.refresh()
    throw error
  } finally {
    await sql`release savepoint fhir_entry`.execute(record.tx)
  }
}

function isReply(result: Reply | FhirError): result is Reply {
  return !(result instanceof FhirError)
}

function responseEntry({ baseUrl }: Visit, result: Reply | FhirError): JsonObject {
  if (result instanceof FhirError) {
    return { response: { ...entryResponse(result.status), outcome: toOperationOutcome(result) } }
  }
  const { status, resource, version, location, report } = result
  return {
    fullUrl: resource?.id ? `${baseUrl}/${resource.resourceType}/${resource.id}` : undefined,
    resource,
    response: {
      ...entryResponse(status, version),
      location,
      outcome: report && !isEmpty(report) ? outcomeOf(report) : undefined,
    },
  }
}
