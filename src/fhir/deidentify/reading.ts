import type { Span } from './find-terms.js'

/** Whether a text has tags, and whether inline ones join or part the words around them. */
export type Tags = 'none' | 'joining' | 'parting'

/** Anything else between angle brackets, such as an e-mail address, is read as text. */
export const TAG = /<\/?[A-Za-z][\w:-]{0,60}(?:\s+[\w:-]+\s*=\s*(?:"[^"<]*"|'[^'<]*')){0,64}\s*\/?>/g

const ESCAPE =
  /&#?\w{1,12};|%[\da-fA-F]{2}(?:%[89abAB][\da-fA-F]){0,3}|\\u[\da-fA-F]{4}|\\n|[\u00ad\u200b-\u200f\u2060\ufeff]/g
const ESCAPE_OR_TAG = new RegExp(`${ESCAPE.source}|${TAG.source}`, 'g')
const INLINE_TAG = /^<\/?(a|b|i|u|em|strong|span|sub|sup|small|big|font|content|wbr)\b/i
const ACCENTED =
  /^([a-zA-Z])(acute|grave|circ|uml|tilde|ring|cedil|slash|caron|ogon|strok|dot|macr|breve|dblac)$/
const ENTITIES = new Map(
  Object.entries({
    apos: "'",
    rsquo: "'",
    szlig: 'ss',
    aelig: 'ae',
    oelig: 'oe',
    eth: 'd',
    thorn: 'th',
    shy: '',
    zwnj: '',
    zwj: '',
    commat: '@',
    amp: '&',
  }),
)

/** A text as a reader sees it, with entities, percent escapes and tags undone, and the way back. */
export class Reading {
  readonly text: string
  readonly #source: string
  readonly #tags: Tags
  /** For each escape: where it ends in the reading, where it ends in the source, and both lengths. */
  readonly #escapes: { end: number; length: number; sourceEnd: number; sourceLength: number }[] = []

  constructor(source: string, tags: Tags) {
    this.#source = source
    this.#tags = tags
    let shift = 0
    this.text = source.replace(tags === 'none' ? ESCAPE : ESCAPE_OR_TAG, (found: string, at: number) => {
      const plain = found.startsWith('<') ? readTag(found, tags) : readEscape(found)
      shift += plain.length - found.length
      const sourceEnd = at + found.length
      this.#escapes.push({
        end: sourceEnd + shift,
        length: plain.length,
        sourceEnd,
        sourceLength: found.length,
      })
      return plain
    })
  }

  /** The source with a marker in place of each span. Tags inside a span stay, so markup stays well formed. */
  replace(spans: Span[], marker: string): string {
    const pieces: string[] = []
    let copied = 0
    for (const span of this.#merged(spans)) {
      const start = Math.max(copied, this.#sourceOf(span.start).start)
      const { end } = this.#sourceOf(span.end - 1)
      const tags = this.#tags === 'none' ? null : this.#source.slice(start, end).match(TAG)
      pieces.push(this.#source.slice(copied, start), marker, tags?.join('') ?? '')
      copied = end
    }
    return pieces.join('') + this.#source.slice(copied)
  }

  #merged(spans: Span[]): Span[] {
    const merged: Span[] = []
    for (const span of spans.toSorted((left, right) => left.start - right.start)) {
      const last = merged.at(-1)
      const adjoins =
        last && (span.start <= last.end || (span.start === last.end + 1 && this.text[last.end] === ' '))
      if (adjoins) last.end = Math.max(last.end, span.end)
      else merged.push({ ...span })
    }
    return merged
  }

  /** The part of the source that gave one character of the reading. */
  #sourceOf(index: number): { start: number; end: number } {
    let [low, high] = [0, this.#escapes.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if ((this.#escapes[middle]?.end ?? 0) > index) high = middle
      else low = middle + 1
    }
    const next = this.#escapes[low]
    if (next && index >= next.end - next.length) {
      return { start: next.sourceEnd - next.sourceLength, end: next.sourceEnd }
    }
    const previous = this.#escapes[low - 1]
    const start = index + (previous ? previous.sourceEnd - previous.end : 0)
    return { start, end: start + 1 }
  }
}

function readTag(tag: string, tags: Tags): string {
  if (INLINE_TAG.test(tag)) return tags === 'joining' ? '' : ' '
  return /^<\/?t[dh]\b/i.test(tag) ? '\t' : '\n'
}

function readEscape(found: string): string {
  if (found.startsWith('%')) return readPercent(found)
  if (found.startsWith('\\u')) return String.fromCharCode(Number.parseInt(found.slice(2), 16))
  if (found.startsWith('\\')) return '\n'
  if (!found.startsWith('&')) return ''
  const name = found.slice(1, -1)
  if (!name.startsWith('#')) return ACCENTED.exec(name)?.[1] ?? ENTITIES.get(name.toLowerCase()) ?? ' '
  const code = Number(name.replace('#', '0'))
  return code <= 0x10ffff ? String.fromCodePoint(code).replace(/[\u00ad\u200b-\u200f]/, '') : ' '
}

function readPercent(found: string): string {
  const bytes = Buffer.from(found.replaceAll('%', ''), 'hex')
  const text = bytes.toString('utf8')
  return text.includes('\ufffd') ? bytes.toString('latin1') : text
}
