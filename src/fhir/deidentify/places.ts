import { isResource, type JsonObject, objectsIn, type Resource } from '../json.js'
import { type Member, memberOf } from '../schema.js'

/** An object in a valid resource, with its R4 type and its surroundings. */
export interface Place {
  value: JsonObject
  type: string
  /** The element that holds it, by its path in the definitions. */
  element: string
  targets: string[]
  /** Where reports say that it is. */
  path: string
  parent?: Place
  /** The resource that it is part of, which may be a contained one. */
  resource: Resource
  /** The resource in which `#` references are looked up. */
  container: Resource
  entry?: JsonObject
  /** Which of several inputs it came from. */
  input: number
}

/** Resources about providers, whose names, identifiers and addresses are kept. */
export const PROVIDER_TYPES = ['Practitioner', 'PractitionerRole', 'Organization', 'Location']
export const PERSON_TYPES = ['Patient', 'RelatedPerson', 'Person']

export function rootPlace(resource: Resource, input: number): Place {
  const type = resource.resourceType
  return {
    value: resource,
    type,
    element: type,
    targets: [],
    path: type,
    resource,
    container: resource,
    input,
  }
}

export function childPlace(parent: Place, name: string, member: Member, value: JsonObject): Place {
  const { type, targets, path: element } = member
  const place = { ...parent, value, type, element, targets, path: `${parent.path}.${name}`, parent }
  if (element === 'Bundle.entry') return { ...place, entry: value }
  if (type !== 'Resource' || !isResource(value)) return place
  const { resourceType } = value
  return name === 'contained'
    ? { ...place, type: resourceType, resource: value, path: `${place.path}(${resourceType})` }
    : { ...place, type: resourceType, resource: value, path: resourceType, container: value }
}

/** Calls `visit` on a place and on every place inside it, outermost first. */
export function visitPlaces(place: Place, visit: (place: Place) => void): void {
  visit(place)
  for (const [name, content] of Object.entries(place.value)) {
    const member = typeof content === 'object' ? memberOf(place.type, name) : undefined
    if (!member) continue
    for (const value of objectsIn(content)) visitPlaces(childPlace(place, name, member, value), visit)
  }
}

export function isResourcePlace(place: Place): boolean {
  return place.value === place.resource
}

export function isContained(place: Place): boolean {
  return place.resource !== place.container
}

/** The string in an element, or the empty string. */
export function textOf(value: JsonObject | undefined, name: string): string {
  const text = value?.[name]
  return typeof text === 'string' ? text : ''
}
