import { isResource, type Resource } from '../json.js'
import { validateResource } from '../validation/validate.js'
import { rootPlace } from './places.js'
import type { Removed, Unchecked } from './report.js'
import { rewrite } from './rewrite.js'
import type { SubjectOptions } from './subject.js'
import { surveyInputs } from './survey.js'

export interface Findings {
  removed: Removed[]
  unchecked: Unchecked[]
}

/**
 * A copy of a resource or Bundle without the names, identifiers and contacts of the patient and their
 * relatives. A second run changes nothing. The rules follow R4's data types, so the input is validated first.
 * @throws FhirError `fhir-invalid`, `several-patients`, `foreign-subject` or `too-many-people`.
 */
export function deidentify(input: unknown, options: SubjectOptions): Findings & { resource: Resource } {
  validateResource(input)
  const { resources, ...findings } = deidentifyTogether([input], options)
  return { resource: resources[0] as Resource, ...findings }
}

/** {@link deidentify} for valid inputs that refer to each other: what one reveals is removed from all. */
export function deidentifyTogether(
  inputs: Resource[],
  options: SubjectOptions,
): Findings & { resources: Resource[] } {
  const survey = surveyInputs(inputs, options)
  const resources = inputs.map((input, index) => rewrite(rootPlace(input, index), survey)).filter(isResource)
  return { resources, ...survey.report.lists() }
}
