import { readTextFile } from '../../files/text.js'
import { FhirError } from '../errors.js'
import { type Json, parseFhirJson, type Resource } from '../json.js'
import { validateResource } from '../validation/validate.js'

const MAX_FILE_BYTES = 128 * 1024 * 1024

/** The valid resources in a file of JSON (one resource, or an array of them) or NDJSON. */
export function readResources(file: string, encoding: string | undefined): Resource[] {
  const text = readTextFile(file, { maxBytes: MAX_FILE_BYTES, encoding })
  if (text.trimStart().startsWith('<')) {
    throw new FhirError(415, 'fhir-invalid', `${file}: this is XML. Export it as FHIR JSON or NDJSON.`)
  }
  // In indented JSON, no line that closes an object is followed by one that opens another.
  if (!/\}[ \t]*\n\s*\uFEFF?\{/.test(text)) return within(file, () => resourcesIn(parseFhirJson(text)))
  return documentsIn(text).flatMap(({ line, json }) =>
    within(`${file}, line ${line}`, () => resourcesIn(parseFhirJson(json))),
  )
}

/** Runs a step, and says in its refusal where the fault is. */
export function within<Result>(where: string, step: () => Result): Result {
  try {
    return step()
  } catch (error) {
    if (!(error instanceof FhirError)) throw error
    throw new FhirError(error.status, error.code, `${where}: ${error.message}`, error.issues)
  }
}

function documentsIn(text: string): { line: number; json: string }[] {
  const lines = text.split('\n').map((json, index) => ({ line: index + 1, json: json.trim() }))
  const filled = lines.filter(({ json }) => json !== '')
  return filled[0]?.json.endsWith('}') ? filled : [{ line: 1, json: text }]
}

function resourcesIn(json: Json): Resource[] {
  return (Array.isArray(json) ? json : [json]).map((value) => {
    validateResource(value)
    return value
  })
}
