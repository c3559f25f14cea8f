import type { IdentifyingKind } from './report.js'
import type { Term, Terms } from './terms.js'
import { CLINICAL_NOUNS, EPONYM_NOUNS, fold, PERSON_VERBS, TOKEN } from './words.js'

export interface Span {
  start: number
  end: number
  kind: IdentifyingKind
}

/** In `coded` text, which belongs to a terminology or a provider, only unmistakable matches count. */
export type TextKind = 'prose' | 'coded'

interface Match extends Span {
  term: Term
}

const CONTEXT = 40
const NEXT_TOKEN = new RegExp(`[^\\p{L}\\p{N}]{0,3}?(${TOKEN})|\\s{1,40}(${TOKEN})|ʼ(${TOKEN})`, 'uy')
const NEIGHBOURS = /^(\.|[\s,_+^/-]{0,4})(\p{Lu}\.?\s{1,2})?$/u
const ID_LABEL =
  /(\bpatients?\s?[/=@#]|\bpatient\s(id|no|number)|\b(mrn|pid|ssn|identifier|record\s(no|number)))[\s:=#./]*$|\b(id|mr)\s*[:=#]\s*$/i
const PLACE_LABEL = /\b(in|from|of|zip|postcode|city|town):?\s+$/i
const PERSON_LABEL = /\b(Mr|Mrs|Ms|Miss|Mx|MRS?)\.?\s+$|\b([Pp]atient|[Nn]ame|[Pp]t):\s*$|\b\p{Lu}\.\s?$/u
const UNIT = /^\s?(%|\/\s?\p{L}|(mg|mcg|[µu]g|g|ml|iu|u|units?|cells|copies|steps|kcal|mmol|cfu)\b)/iu
const MONTH = /^(january|jan|march|mar|april|may|june|jun|july|august)$/i
const NEXT_WORD = /^(['’]s)?[\s-]{0,3}(\p{L}*)/iu

/** The places in plain text that name a known person. `doubtful` if a capitalised name was read as a word. */
export function findTerms(text: string, terms: Terms, kind: TextKind): { spans: Span[]; doubtful: boolean } {
  const matches = terms.isEmpty ? [] : matchesIn(text, terms)
  const spans: Span[] = []
  let doubtful = false
  for (const [index, match] of matches.entries()) {
    const paired = arePair(text, matches[index - 1], match) || arePair(text, match, matches[index + 1])
    const counts =
      match.term.strength === 'always' || (kind === 'prose' && (paired || countsInProse(text, match)))
    if (counts) spans.push(match)
    else
      doubtful ||=
        kind === 'prose' && match.term.strength === 'word' && /^\p{Lu}/u.test(text.charAt(match.start))
  }
  return { spans, doubtful }
}

function matchesIn(text: string, terms: Terms): Match[] {
  const matches: Match[] = []
  const tokens = new RegExp(TOKEN, 'gu')
  for (let token = tokens.exec(text); token; token = tokens.exec(text)) {
    const match = longestMatch(text, token.index, token[0], terms)
    if (!match) continue
    matches.push(match)
    // A weak match must not hide a strong one that starts inside it.
    if (match.term.strength === 'always' || match.kind === 'name') tokens.lastIndex = match.end
  }
  return matches
}

function longestMatch(text: string, start: number, first: string, terms: Terms): Match | undefined {
  let longest: Match | undefined
  let key = fold(first)
  let end = start + first.length
  for (let count = 1; key !== ''; count++) {
    const term = terms.get(key)
    if (term && count <= term.tokens && isSpelledAs(term, text.slice(start, end), count)) {
      longest = { start, end, kind: term.kind, term }
    }
    NEXT_TOKEN.lastIndex = end
    const next = terms.someBeginWith(key) ? NEXT_TOKEN.exec(text) : undefined
    const word = fold(next?.[1] ?? next?.[2] ?? next?.[3] ?? '')
    if (word === '') break
    key += word
    end = NEXT_TOKEN.lastIndex
  }
  return longest
}

/** The digits of a date or a record number can also turn up as measurements. */
function isSpelledAs({ kind }: Term, text: string, tokens: number): boolean {
  if (kind === 'birth-date') {
    if (/\p{L}/u.test(text)) return true
    return tokens === 1
      ? text.length === 8
      : tokens === 3 && /^\d+([./-]\s?)\d+\1\d+$|^\d\d \d\d \d{4}$/.test(text)
  }
  // A name does not run on from one sentence into the next.
  if (kind === 'name') return !/\p{L}{3}[.!?;]\s/u.test(text)
  return kind === 'address' || !/^\d+[.,]\d+$|^\d{4}-\d\d-\d\d$|^\d+:\d/.test(text)
}

function arePair(text: string, left: Match | undefined, right: Match | undefined): boolean {
  if (!left || !right || left.kind !== right.kind || right.start - left.end > 8 || right.start < left.end)
    return false
  if (left.kind !== 'name' && left.kind !== 'address') return false
  const weak = [left, right].filter(({ term }) => term.strength !== 'prose' && term.strength !== 'always')
  const inLowerCase = weak.filter(({ start }) => /\p{Ll}/u.test(text.charAt(start)))
  if (inLowerCase.length > 0 && weak.length === 2) return false
  // In "Smith may return", the second word is a word.
  if (inLowerCase[0] === right && /\p{Lu}/u.test(text.charAt(left.start))) return false
  return NEIGHBOURS.test(text.slice(left.end, right.start))
}

function countsInProse(text: string, { start, end, kind, term }: Match): boolean {
  const before = text.slice(Math.max(0, start - CONTEXT), start)
  const after = text.slice(end, end + CONTEXT)
  const found = text.slice(start, end)
  if (term.strength === 'beside') return false
  if (kind === 'name') return readsAsName(before, found, after, term)
  if (term.strength === 'labelled') {
    if (kind === 'address') return PLACE_LABEL.test(before) && !/^\p{Ll}/u.test(found) && !UNIT.test(after)
    return ID_LABEL.test(before) && !/^[.-]?[\p{L}\d]/u.test(after)
  }
  const isMeasurement =
    /^\d+$/.test(found) && (/\d[.,]$/.test(before) || /^[.,]\d/.test(after) || UNIT.test(after))
  return !isMeasurement || ID_LABEL.test(before)
}

function readsAsName(before: string, found: string, after: string, term: Term): boolean {
  if (PERSON_LABEL.test(before) && !/^\p{Ll}/u.test(found)) return true
  const [, possessive, nextWord = ''] = NEXT_WORD.exec(after) ?? []
  const next = fold(nextWord)
  if (term.strength !== 'word') return possessive !== undefined || !EPONYM_NOUNS.has(next)
  if (EPONYM_NOUNS.has(next) || CLINICAL_NOUNS.has(next)) return false
  if (/^\p{Ll}/u.test(found))
    return (/[/=_@]$/.test(before) && !/\d\s?\p{L}*\/$/u.test(before)) || /^(@|_|\.[a-z]{3}\b)/.test(after)
  if (!/^[a-z]/.test(fold(found))) return true
  if (
    MONTH.test(found) &&
    (/\d(st|nd|rd|th)?[\s./-]{0,2}(of )?$|\b(in|since|until|last|next|early|late|mid)[\s-]$/i.test(before) ||
      /^[\s,./-]{1,2}\d/.test(after))
  ) {
    return false
  }
  // An abbreviation with a reading: Na 140, Li 0.8.
  if (found.length <= 2 && /^[\s:=+]{1,3}\d/.test(after)) return false
  const startsSentence = /(^|[.!?:;\n*•-])\s*$/.test(before)
  if (!startsSentence && found !== found.toUpperCase()) return true
  if (nextWord === '') return possessive !== undefined || !startsSentence || /^,/.test(after)
  return possessive !== undefined || PERSON_VERBS.has(next) || (next.endsWith('ed') && next.length > 4)
}
