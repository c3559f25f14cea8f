const UNSPACED =
  '\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}\\p{sc=Hangul}\\p{sc=Thai}\\p{sc=Lao}\\p{sc=Khmer}'

/** A run of digits, a run of letters, or one character of a script that puts no space after a name. */
export const TOKEN = `\\p{Nd}{1,256}|[${UNSPACED}]\\p{M}{0,4}|(?:(?![${UNSPACED}ʼ])[\\p{L}\\p{M}]){1,256}`

const TOKENS = new RegExp(TOKEN, 'gu')
const PLAIN_LETTERS: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  ø: 'o',
  ł: 'l',
  đ: 'd',
  ð: 'd',
  þ: 'th',
  ı: 'i',
  ς: 'σ',
}

const setOf = (words: string): ReadonlySet<string> => new Set(words.split(/\s+/))

/** Words that stand in a name or a display without naming anybody. */
export const NOT_NAMES = setOf(
  `patient pt client subject the a an of and for mr mrs ms miss mx dr prof sir jr sr ii iii baby boy girl infant
  newborn fetus child mother father mom mum dad parent son daughter sister brother sibling wife husband spouse
  partner aunt uncle cousin grandmother grandfather maternal paternal self unknown anonymous test example sample
  fictional id mrn dob ssn number no record born name male female age aged year years old lab this current visit
  van von de der den del della di da dos du la le el al bin ibn bint ben ter ten`,
)

/** Names that are also everyday or clinical words, and so count as names only where they read as names. */
export const EVERYDAY_NAMES = setOf(
  `white black brown green gray grey blue red rose amber violet ruby pearl olive scarlet gold golden silver
  january march april may june july august jan mar jun summer winter spring autumn fall day days dawn week weeks
  noon night north south east west long short small little large young old new best good well low high strong
  sharp light early fine fair normal mild major minor rich hardy swift still more most just will can mark bill
  pat sue ray rod drew grant chase hope faith joy grace max min art frank miles ward hall house home field wood
  stone hill bell burn burns payne pain blood bone hand head foot heart hart back arm chin lamb fish bird fox
  wolf cook nurse doctor carrier walker cane chew rash colon cox gene iris lance pierce page price cross case
  dose free rice berry cherry ginger honey salt water waters sun park lane love man read reed cope power post
  her his him she not has was are per via oral liver marrow lung hip gall graves down downs addison parkinson
  crohn cushing hodgkin wilson turner foley murphy baker barrett bowen graham huntington hunter paget glasgow
  morse braden norton beck hamilton bishop bruce douglas kaposi lewy lyme lynch willis allen hickman`,
)

/** After an everyday name, these show that it is meant as a word. */
export const CLINICAL_NOUNS = setOf(
  `blood cell cells count matter coat test sign score scale index criteria protocol catheter line coma fall
  stool urine sputum discharge term acting bowel intestine cyst esophagus oesophagus body bodies race`,
)

/** After any name, these make it an eponym. */
export const EPONYM_NOUNS = setOf(
  'disease syndrome palsy lymphoma sarcoma contracture thyroiditis phenomenon maneuver manoeuvre reflex',
)

/** At the start of a sentence, these show that the everyday name before them is somebody. */
export const PERSON_VERBS = setOf(
  `s is was has had and reports says said states denies presents complains feels felt takes took needs lives
  came went fell returns agrees declines attends will should can does did wants asks`,
)

/** Capitalised words that narrative may keep even when the structured data lacks them. */
export const SENTENCE_WORDS = setOf(
  `the a an no not none never non known denies negative positive without with patient he she they this there
  it in on at for of and or if do date severe mild moderate left right normal stop take
  activities test units range result results mrn dob dr`,
)

/** Drops case, accents and width, so that every spelling of a word compares equal. */
export function fold(word: string): string {
  const lower = word.toLowerCase()
  if (/^[a-z\d]*$/.test(lower)) return lower
  return lower
    .normalize('NFKD')
    .toLowerCase()
    .replace(/\p{M}/gu, '')
    .replace(/[ßæœøłđðþıς]/g, (letter) => PLAIN_LETTERS[letter] ?? letter)
}

export function foldedTokens(text: string): string[] {
  return (text.match(TOKENS) ?? []).map(fold)
}

/** The words of a name that tell one person from another. */
export function nameWords(text: string): string[] {
  return foldedTokens(text).filter((word) => !NOT_NAMES.has(word) && !/^([a-z]|\d*)$/.test(word))
}
