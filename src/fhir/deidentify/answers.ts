import { objectsIn, stringsIn } from '../json.js'
import type { Place } from './places.js'
import type { IdentifyingKind } from './report.js'

const WHOSE = "(what is )?(your |patient('s)? )?"
const QUESTIONS = Object.entries({
  name: '((full|first|last|given|family|maiden|middle) ?name|surname|(?<=\\w )name|next of kin)',
  identifier: '(mrn|ssn|(medical record|social security|nhs|passport) number|(?<=patient )id(entifier)?)',
  contact: '((home |mobile )?(tele)?phone( number)?|e-?mail( address)?)',
  address: '(home |street )?address',
  'birth-date': '(date of birth|birth ?date|dob)',
}).map(([kind, words]) => ({
  kind: kind as IdentifyingKind,
  pattern: new RegExp(`^${WHOSE}${words}[?:]?$`, 'i'),
}))

/** What a form or an Observation gives in answer to a question such as "Date of birth". */
export function personalAnswers({ type, value }: Place): { kind: IdentifyingKind; text: string }[] {
  const isForm = type === 'QuestionnaireResponse.item'
  if (!isForm && type !== 'Observation' && type !== 'Observation.component') return []
  const [code] = objectsIn(value.code)
  const wordings = isForm ? [value.text] : [code?.text, ...objectsIn(code?.coding).map((it) => it.display)]
  const asked = wordings.flatMap(stringsIn)
  const kind = QUESTIONS.find(({ pattern }) => asked.some((text) => pattern.test(text)))?.kind
  if (!kind) return []
  return (isForm ? objectsIn(value.answer) : [value])
    .flatMap((answer) => stringsIn(answer.valueString ?? answer.valueDate ?? answer.valueDateTime))
    .map((text) => ({ kind, text }))
}
