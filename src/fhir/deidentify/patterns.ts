import type { Span } from './find-terms.js'
import type { IdentifyingKind } from './report.js'

const WORD = "\\p{Lu}[\\p{L}\\p{M}'’-]{0,40}"
const NAME = `${WORD}(?:(?:(?<=\\b\\p{Lu})\\.)? ${WORD}){0,3}(?![\\p{L}:])`
const RELATIVE =
  '[Ww]ife|[Hh]usband|[Ss]pouse|[Pp]artner|[Dd]aughter|[Ss]on|[Mm]other|[Ff]ather|[Ss]ister|[Bb]rother'
const PERSON_NAME = `${WORD}\\p{Ll}(?: ${WORD}){0,2}(?![\\p{L}:])`
const GAP = '[\\s:=#.]{1,6}'
const DATE =
  '\\d{1,4}[./-]\\d{1,2}[./-]\\d{2,4}|\\d{1,2}[ -]\\p{L}{3,9}[ -]\\d{4}|\\p{L}{3,9} \\d{1,2},? \\d{4}'

/** What identifies somebody by its label or its form. The first group is the value. */
const PATTERNS: [IdentifyingKind, RegExp][] = [
  ['name', new RegExp(`\\b(?:Mr|Mrs|Ms|Miss|Mx)\\.? (?!Contin)(${NAME})`, 'dgu')],
  [
    'name',
    new RegExp(
      `(?:(?:^|[\\n\\t.;|] ?)Name(?= ?[:\\t]\\s{0,8}${WORD},? \\p{Lu})|\\b(?:[Pp]atient(?:'s)?|[Ff]ull|[Ff]irst|[Ll]ast) [Nn]ame|\\bSurname|\\bNext of [Kk]in) ?[:\\t]\\s{0,8}((?:${WORD}, )?${NAME})`,
      'dgu',
    ),
  ],
  [
    'name',
    new RegExp(`\\b[Pp]atient:\\s{1,8}(?!(?:No|Not|Denies|Reports|Has|Is)\\b)(${WORD},? ${NAME})`, 'dgu'),
  ],
  [
    'name',
    new RegExp(`\\b(?:[Hh]is|[Hh]er|[Tt]heir|[Pp]atient's) (?:${RELATIVE}),? (${PERSON_NAME})`, 'dgu'),
  ],
  ['name', new RegExp(`(?<![\\p{L}.])(${WORD}(?:\\.? ${WORD}){1,3}),? \\(?(?:MRN|DOB)\\b`, 'dgu')],
  [
    'identifier',
    new RegExp(
      `\\b(?:mrn|ssn|(?:patient|member|subscriber|medical record|social security|nhs|passport|insurance) (?:id|no|number))${GAP}([a-z]{0,6}-?\\d(?:[\\w-]| (?=\\d{3})){2,40})`,
      'dgiu',
    ),
  ],
  ['identifier', /(?<![\w-])(\d{3}-\d\d-\d{4})(?![\w-])/dg],
  [
    'birth-date',
    new RegExp(`\\b(?:dob|d\\.o\\.b|date of birth|birth ?date|born(?: on)?)${GAP}(${DATE})`, 'dgiu'),
  ],
  ['contact', new RegExp(`\\b(?:phone|tel|telephone|mobile)${GAP}(\\+?\\(?\\d[\\d ().-]{6,18}\\d)`, 'dgi')],
  [
    'contact',
    /(?<![\p{L}\d._+-])([\p{L}\d._+-]{1,64}@[\p{L}\d-]{1,63}(?:\.[\p{L}\d-]{1,63}){0,4}\.\p{L}{2,20})/dgu,
  ],
]

/** The places in plain text that identify somebody whom the rest of the input does not reveal. */
export function findPatterns(text: string): Span[] {
  const spans: Span[] = []
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = 0
    for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
      const [start = 0, end = 0] = match.indices?.[1] ?? []
      spans.push({ start, end, kind })
    }
  }
  return spans
}
