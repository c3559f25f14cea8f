import { findTerms, type Span, type TextKind } from './find-terms.js'
import { findPatterns } from './patterns.js'
import { Reading, TAG, type Tags } from './reading.js'
import type { Report } from './report.js'
import type { Terms } from './terms.js'

export const MARKER = '[removed]'

const ATTRIBUTE = /(\s([\w:-]{1,60})\s*=\s*)("[^"]*"|'[^']*')/g
const EMBEDDED_FILE = /[A-Za-z0-9+/]{60,}={0,2}/g

/** Takes the people out of text, leaves every other character as it is, and reports what it did. */
export class Scrubber {
  readonly #terms: Terms
  readonly #report: Report

  constructor(terms: Terms, report: Report) {
    this.#terms = terms
    this.#report = report
  }

  /** Whether a text holds something that is known of a person. */
  identifies(text: string, kind: TextKind): boolean {
    return findTerms(new Reading(text, 'none').text, this.#terms, kind).spans.length > 0
  }

  text(text: string, kind: TextKind, path: string, marker = MARKER): string {
    return this.#scrub(new Reading(text, 'none'), kind, path, marker)
  }

  /** Scrubs a whole document, which may be HTML or XML, and may have other files embedded as base64. */
  document(text: string, isMarkup: boolean, path: string): string {
    const legible = text.replace(EMBEDDED_FILE, (run) => {
      // Gene and protein sequences are long too, but have no digits.
      if (!/\d/.test(run) || !/[a-z]/.test(run) || !/[A-Z]/.test(run)) return run
      this.#report.remove(path, 'attachment')
      return MARKER
    })
    if (!isMarkup) return this.text(legible, 'prose', path)
    const tagged = legible.replace(TAG, (tag) =>
      tag.replace(ATTRIBUTE, (all, lead: string, name: string, value: string) =>
        /^(xmlns|style$|colspan$|rowspan$)/.test(name) ? all : lead + this.text(value, 'prose', path),
      ),
    )
    const readings: Tags[] = ['joining', 'parting']
    return readings.reduce(
      (rest, tags) => this.#scrub(new Reading(rest, tags), 'prose', path, MARKER),
      tagged,
    )
  }

  #scrub(reading: Reading, kind: TextKind, path: string, marker: string): string {
    const known = findTerms(reading.text, this.#terms, kind)
    const spans: Span[] = kind === 'prose' ? known.spans.concat(findPatterns(reading.text)) : known.spans
    if (known.doubtful)
      this.#report.doubt(path, 'kept: a word that is also the name of the patient or a relative')
    for (const found of new Set(spans.map((span) => span.kind))) this.#report.remove(path, found)
    return reading.replace(spans, marker)
  }
}
