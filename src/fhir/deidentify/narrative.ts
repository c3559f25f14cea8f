import { Decimal, isObject, type Json, type JsonObject } from '../json.js'
import type { Span } from './find-terms.js'
import { type Place, textOf } from './places.js'
import { Reading } from './reading.js'
import { MARKER } from './scrubber.js'
import type { Survey } from './survey.js'
import { fold, foldedTokens, SENTENCE_WORDS, TOKEN } from './words.js'

const COMMENT = /<!--.*?-->/gs
const TAG = /<([\w:]+)((?:\s+[\w:-]+\s*=\s*(?:"[^"]*"|'[^']*'))*)\s*(\/?)>/g
const ATTRIBUTE = /\s+([\w:-]+)\s*=\s*("[^"]*"|'[^']*')/g
const LAYOUT_ATTRIBUTE = /^(xmlns|colspan|rowspan|lang|xml:lang|dir)$/
const NOT_WORDS = ['id', 'reference', 'fullUrl', 'url', 'data', 'div', 'identifier', 'family', 'given']
const MACHINE_MADE = /Generated Narrative/

/**
 * Narrative may name people whom nothing else reveals. What only repeats the data is dropped. What says
 * that it was generated, yet has words of its own, loses every would-be name that the data lacks. The
 * rest was written by somebody, and is scrubbed like a note.
 */
export function rewriteNarrative(place: Place, survey: Survey): JsonObject | undefined {
  const { value, path, element } = place
  const { report, scrubber } = survey
  const source = textOf(value, 'div')
  const isWritten = value.status === 'additional' || element.startsWith('Composition.section')
  if (!isWritten && (value.status === 'empty' || MACHINE_MADE.test(source)))
    return report.remove(path, 'narrative')
  const divPath = `${path}.div`
  const bare = withoutLinks(source, divPath, survey)
  const known = isWritten ? undefined : survey.vocabulary()
  if (known && !saysMore(bare, known)) return report.remove(path, 'narrative')
  const scrubbed = scrubber.document(bare, true, divPath)
  const div = known ? maskStrangers(scrubbed, known) : scrubbed
  if (div !== scrubbed) report.remove(divPath, 'narrative')
  report.doubt(divPath, 'kept: written narrative may name people whom the data does not reveal')
  return { status: known ? 'additional' : value.status, div }
}

/** Links, images, anchors and comments hold source addresses and what cannot be read. */
function withoutLinks(div: string, path: string, { report }: Survey): string {
  const bare = div.replace(COMMENT, '').replace(TAG, (_, name: string, attributes: string, end: string) => {
    const kept = attributes.replace(ATTRIBUTE, (all, key: string) => (LAYOUT_ATTRIBUTE.test(key) ? all : ''))
    if (name !== 'img') return `<${name}${kept}${end}>`
    report.doubt(path, 'withheld: an image cannot be checked')
    return end ? MARKER : `${MARKER}<span>`
  })
  if (/\s(href|src)\s*=|<!--/.test(div)) report.remove(path, 'source')
  return bare.replace(/<\/img\s*>/g, '</span>')
}

/** The words of the structured data. Ids and links do not reach the output, so they vouch for nothing. */
export function wordsIn(
  value: Json | undefined,
  words = new Set<string>(),
  seen = new Set<string>(),
): Set<string> {
  if (Array.isArray(value)) {
    for (const item of value) wordsIn(item, words, seen)
  } else if (isObject(value)) {
    for (const [name, member] of Object.entries(value)) {
      wordsIn(name, words, seen)
      if (!NOT_WORDS.includes(name)) wordsIn(member, words, seen)
    }
  } else {
    const text = value instanceof Decimal ? value.text : String(value)
    if (!seen.has(text)) for (const word of foldedTokens(text)) words.add(word)
    seen.add(text)
  }
  return words
}

function saysMore(div: string, known: Set<string>): boolean {
  const words = new Reading(div, 'parting').text.match(/\p{L}{3,64}|\d{1,64}/gu) ?? []
  return words.some(
    (word) => !known.has(fold(word)) && !SENTENCE_WORDS.has(fold(word)) && /^\p{Ll}/u.test(word),
  )
}

function maskStrangers(div: string, known: Set<string>): string {
  const reading = new Reading(div, 'parting')
  const spans: Span[] = []
  for (const { 0: word, index } of reading.text.matchAll(new RegExp(TOKEN, 'gu'))) {
    const couldIdentify = /^[\p{Lu}\p{Lo}]|^\d{5}/u.test(word) && !SENTENCE_WORDS.has(fold(word))
    if (couldIdentify && !known.has(fold(word)))
      spans.push({ start: index, end: index + word.length, kind: 'name' })
  }
  return reading.replace(spans, MARKER)
}
