import { FhirError } from '../errors.js'
import type { IdentifyingKind } from './report.js'
import { EVERYDAY_NAMES, foldedTokens, NOT_NAMES, nameWords } from './words.js'

/**
 * Where a match counts, weakest first: `beside` another match, after a label such as "MRN", where an
 * everyday `word` reads as a name, anywhere in `prose`, or `always`, even in coded text.
 */
const STRENGTHS = ['beside', 'labelled', 'word', 'prose', 'always'] as const
export type Strength = (typeof STRENGTHS)[number]

export interface Term {
  kind: IdentifyingKind
  strength: Strength
  /** Over how many tokens it may be spread. */
  tokens: number
}

const MAX_TERMS = 20_000
const MAX_LENGTH = 80
const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
)
const TRANSCRIPTIONS: Record<string, string> = { ä: 'ae', ö: 'oe', ü: 'ue', å: 'aa', ø: 'oe' }
const STREET_WORDS: Record<string, string> = {
  street: 'st',
  road: 'rd',
  avenue: 'ave',
  drive: 'dr',
  lane: 'ln',
}

/** The values that the input reveals of the patient and their relatives, keyed without punctuation. */
export class Terms {
  readonly #terms = new Map<string, Term>()
  readonly #beginnings = new Set<string>()
  readonly #stems = new Set<string>()

  get isEmpty(): boolean {
    return this.#terms.size === 0
  }

  get(key: string): Term | undefined {
    return this.#terms.get(key) ?? this.#inflected(key)
  }

  someBeginWith(key: string): boolean {
    return this.#beginnings.has(key)
  }

  /** `parts` are the given names and the surname, or one text that holds them all. */
  addName(parts: string[], strength: Strength = 'prose'): void {
    const spelled = parts
      .join(' ')
      .slice(0, 4 * MAX_LENGTH)
      .normalize()
    const transcribed = spelled
      .toLowerCase()
      .replace(/[äöüåø]/g, (letter) => TRANSCRIPTIONS[letter] ?? letter)
    for (const name of new Set([spelled.toLowerCase(), transcribed])) {
      const words = name.split(/[\s,.\u2010-\u2015-]+/).filter((word) => nameWords(word).length > 0)
      for (const word of words) this.#addNameWord(word, strength)
      const [first = '', last = ''] = [words[0], words.at(-1)]
      if (words.length < 2) continue
      for (const full of [name, `${first} ${last}`, `${last} ${first}`]) this.#add(full, 'name', 'always')
      // As in e-mail addresses and file names.
      if (last.length > 3) this.#add(`${first.charAt(0)}${last}`, 'name', 'word')
    }
    for (const part of parts) this.#addNamePart(part, strength)
  }

  /** A short identifier, such as `1` or `example`, is found only after a label. */
  addIdentifier(value: string, kind: IdentifyingKind = 'identifier'): void {
    const key = foldedTokens(value).join('')
    const distinctive = /\d/.test(key) ? key.length >= (/\D/.test(key) ? 4 : 5) : /^[A-Z]{6,}$|@/.test(value)
    if (distinctive && key.length >= 7) this.#add(value, kind, 'always', key.length)
    else this.#add(value, kind, distinctive ? 'prose' : 'labelled')
    // Some systems begin the ids of a patient's resources with half of the patient's own UUID.
    const half = /^(?!0{8})[\da-f]{8}(-[\da-f]{4}){2}(?=-[\da-f]{4}-)/i.exec(value)?.[0]
    if (half) this.#add(half, kind, 'always', half.length)
    const number = /\d{6,}/.exec(value)?.[0]
    if (number && number !== value && key.length < 20) this.#add(number, kind, 'prose')
  }

  addContact(value: string): void {
    this.addIdentifier(value, 'contact')
    if (/[a-z]{4}/i.test(value)) return
    // A number is also written without its country code, trunk prefix or area code.
    const digits = value.replace(/\D/g, '')
    for (const length of [7, 8, 9, 10]) {
      if (digits.length >= length) this.#add(digits.slice(-length), 'contact', 'prose', 5)
    }
    if (digits.length > 10)
      for (const length of [9, 10]) this.#add(`0${digits.slice(-length)}`, 'contact', 'prose', 6)
  }

  addStreet(line: string): void {
    const lower = line.toLowerCase()
    const street = lower.replace(/[,\s](unit|apt|apartment|suite|flat)\b.*/, '')
    const short = street.replace(/[a-z]+/g, (word) => STREET_WORDS[word] ?? word)
    const long = street.replace(
      /[a-z]+/g,
      (word) => Object.keys(STREET_WORDS).find((it) => STREET_WORDS[it] === word) ?? word,
    )
    for (const spelling of [lower, street, short, long]) {
      const tokens = foldedTokens(spelling)
      const distinctive = tokens.length > 1 && tokens.join('').length > 7
      this.#add(spelling, 'address', distinctive ? 'always' : 'beside')
      const unnumbered = tokens.filter((token) => !/^\d/.test(token))
      if (unnumbered.length > 1 || unnumbered.join('').length > 9)
        this.#add(unnumbered.join(' '), 'address', 'prose')
    }
  }

  /** A town or postcode is shared by many, and is part of the names of hospitals. */
  addLocality(name: string): void {
    this.#add(name, 'address', /\d/.test(name) && /[a-z]/i.test(name) ? 'prose' : 'labelled')
  }

  addBirthDate(date: string): void {
    const [, year, month, day] = /^(\d{4})-(\d\d)-(\d\d)/.exec(date) ?? []
    if (!year || !month || !day) return
    const name = MONTHS[Number(month) - 1] ?? month
    for (const m of new Set([month, String(Number(month)), name, name.slice(0, 3)])) {
      for (const d of [
        day,
        String(Number(day)),
        ...['st', 'nd', 'rd', 'th'].map((it) => `${Number(day)}${it}`),
      ]) {
        const spellings = [
          `${year} ${m} ${d}`,
          `${d} ${m} ${year}`,
          `${m} ${d} ${year}`,
          `${d} of ${m} ${year}`,
        ]
        spellings.push(`${d} ${m} ${year.slice(2)}`, `${m} ${d} ${year.slice(2)}`)
        for (const spelling of spellings) this.#add(spelling, 'birth-date', 'prose')
      }
    }
    this.#add(`${year}年${Number(month)}月${Number(day)}日`, 'birth-date', 'prose')
  }

  #addNameWord(word: string, strength: Strength): void {
    const tokens = foldedTokens(word)
    const letters = tokens.filter((token) => !/^\d/.test(token))
    for (const spelling of [tokens, letters, ...letters.filter((it) => it.length > 3).map((it) => [it])]) {
      const key = spelling.join('')
      const everyday = EVERYDAY_NAMES.has(key) || /^[a-z]{2}$/.test(key)
      const own = key.length === 1 ? 'beside' : everyday ? 'word' : 'prose'
      this.#add(spelling.join(' '), 'name', strength === 'beside' ? strength : own)
      if (strength !== 'beside' && /^[\p{sc=Cyrillic}\p{sc=Greek}]{4,}$/u.test(key)) {
        this.#stems.add(key.replace(/(ос|[аяиьоеαη]|[αηο]σ)$/u, ''))
      }
    }
  }

  /** A structured name may be a word that says nothing in a display: Ben, Le, Son, van de Berg. */
  #addNamePart(part: string, strength: Strength): void {
    const tokens = foldedTokens(part)
    if (tokens.length > 1 && nameWords(part).length > 0)
      this.#add(part, 'name', strength === 'beside' ? strength : 'prose')
    for (const token of tokens.slice(0, MAX_LENGTH)) {
      if (/^(ben|le|van|al|di|du)$/.test(token)) this.#add(token, 'name', 'word')
      else if (tokens.length === 1 && NOT_NAMES.has(token)) this.#add(token, 'name', 'beside')
    }
  }

  #add(text: string, kind: IdentifyingKind, strength: Strength, spread = 0): void {
    const tokens = foldedTokens(text)
    const key = tokens.join('')
    if (key === '' || key.length > MAX_LENGTH) return
    const known = this.#terms.get(key)
    const keeps = known && STRENGTHS.indexOf(known.strength) >= STRENGTHS.indexOf(strength)
    const most = Math.max(tokens.length, spread, known?.tokens ?? 0)
    this.#terms.set(key, keeps ? { ...known, tokens: most } : { kind, strength, tokens: most })
    if (known) return
    for (let length = 1; length < key.length; length++) this.#beginnings.add(key.slice(0, length))
    if (this.#terms.size > MAX_TERMS) {
      throw new FhirError(413, 'too-many-people', 'The content names too many people. Write it in parts.')
    }
  }

  /** Names take a plural or genitive s; Russian and Greek ones take case endings; Arabic and Hebrew ones take one-letter prefixes. */
  #inflected(key: string): Term | undefined {
    if (key < '\u0370') {
      const singular = key.length > 5 && key.endsWith('s') ? this.#terms.get(key.slice(0, -1)) : undefined
      return singular?.kind === 'name' && singular.strength === 'prose'
        ? { ...singular, strength: 'word' }
        : undefined
    }
    if (/^[وبلفכלבוהמש].{3}/.test(key)) return this.#terms.get(key.slice(1))
    const inflected = [0, 1, 2, 3].some(
      (cut) => this.#stems.has(key.slice(0, key.length - cut)) && key.length - cut > 3,
    )
    return inflected ? { kind: 'name', strength: 'word', tokens: 1 } : undefined
  }
}
