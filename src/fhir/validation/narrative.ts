const ELEMENTS = new Set(
  `a abbr acronym address area b bdo big blockquote br caption cite code col colgroup dd dfn div dl dt em h1 h2
  h3 h4 h5 h6 hr i img kbd li map ol p pre q samp small span strong sub sup table tbody td tfoot th thead tr tt
  u ul var`.split(/\s+/),
)
const ATTRIBUTES = new Set(
  `abbr accesskey align alt axis bgcolor border cellhalign cellpadding cellspacing cellvalign char charoff
  charset cite class colspan compact coords dir frame headers height href hreflang hspace id lang longdesc name
  nowrap rel rev rowspan rules scope shape span src start style summary tabindex title type valign value vspace
  width xml:lang xml:space xmlns`.split(/\s+/),
)
const XHTML = 'http://www.w3.org/1999/xhtml'
const MALFORMED = 'must be well-formed XHTML'

const TAG = /<(\/?)([\w:]+)((?:\s+[\w:-]+\s*=\s*(?:"[^"<]*"|'[^'<]*')){0,64})\s*(\/?)>/y
const ATTRIBUTE = /\s([\w:-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')/g
// A known scheme, or a relative address whose first part cannot spell one, even through entities.
const SAFE_LINK = /^((https?|mailto|tel|urn|cid):|[^:&/?#]*([/?#]|$))/i
const INLINE_IMAGE = /^data:image\/(png|jpeg|gif);base64,/
const UNSAFE_STYLE = /[\\@]|&(?!quot;|apos;)|\/\*|(url|expression|image|image-set)\s*\(/i

/** What keeps a narrative from being the passive XHTML that FHIR allows (txt-1, txt-2), if anything. */
export function narrativeProblem(div: string): string | undefined {
  const text = div.trim()
  if (!/^<div[\s>]/.test(text) || !text.endsWith('</div>')) return 'must be one div element'
  if (/&(?!#\d+;|#x[\da-fA-F]+;|\w+;)/.test(text)) return MALFORMED
  const open: string[] = []
  let hasContent = false
  for (let at = 0; at < text.length; ) {
    if (at > 0 && open.length === 0) return 'must be one div element'
    const start = text.indexOf('<', at)
    if (start < 0) return MALFORMED
    hasContent ||= text.slice(at, start).trim() !== ''
    if (text.startsWith('<!--', start)) {
      at = endOfComment(text, start)
      if (at < 0) return MALFORMED
      continue
    }
    TAG.lastIndex = start
    const [, closing, name, attributes = '', selfClosing] = TAG.exec(text) ?? []
    if (name === undefined) return MALFORMED
    if (!ELEMENTS.has(name)) return 'must hold only basic formatting: no scripts, forms, frames or objects'
    if (start === 0 && !attributes.includes('xmlns')) return `must declare xmlns="${XHTML}"`
    const problem = attributesProblem(name, attributes)
    if (problem) return problem
    if (closing && (open.pop() !== name || attributes || selfClosing)) return MALFORMED
    if (!closing && !selfClosing) open.push(name)
    hasContent ||= name === 'img'
    at = TAG.lastIndex
  }
  if (open.length > 0) return MALFORMED
  return hasContent ? undefined : 'must not be empty'
}

// Browsers end a comment at `<!-->` and `--!>`, where XML does not: those could hide a script.
function endOfComment(text: string, start: number): number {
  const end = text.indexOf('--', start + 4)
  return end < 0 || text[end + 2] !== '>' || /^-?>/.test(text.slice(start + 4, start + 6)) ? -1 : end + 3
}

function attributesProblem(element: string, attributes: string): string | undefined {
  for (const [, name = '', double, single] of attributes.matchAll(ATTRIBUTE)) {
    const value = double ?? single ?? ''
    if (!ATTRIBUTES.has(name)) return 'must hold only basic attributes: no event handlers'
    if (name === 'xmlns' && value !== XHTML) return `must declare xmlns="${XHTML}"`
    if (name === 'style' && UNSAFE_STYLE.test(value)) return 'must not hold styles that load or run anything'
    const isLink = ['href', 'src', 'cite', 'longdesc'].includes(name)
    if (isLink && !SAFE_LINK.test(value) && !(element === 'img' && INLINE_IMAGE.test(value))) {
      return 'must not hold links that run anything'
    }
  }
  return undefined
}
