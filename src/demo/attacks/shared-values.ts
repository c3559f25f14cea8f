/** Long enough that two random values never share a run by chance. */
const RUN = 16

/** Every value in some JSON, with JSON inside text opened, and base64url also as its bytes in Latin-1. */
export function valuesIn(json: unknown): string[] {
  if (typeof json === 'object' && json !== null) return Object.values(json).flatMap(valuesIn)
  const text = String(json)
  if (/^[\w-]{22,}$/.test(text)) return [text, Buffer.from(text, 'base64url').toString('latin1')]
  if (!/^[[{]/.test(text)) return [text]
  try {
    return valuesIn(JSON.parse(text))
  } catch {
    return [text]
  }
}

/**
 * What could link two views: whole values, and runs of 16 bytes, that are in both. Whatever is also in
 * `others`, the same views of somebody else, is common to everybody and links nothing.
 */
export function linkingValues(first: string[], second: string[], others: string[]): string[] {
  const common = new Set([...others, ...others.flatMap(runsOf)])
  const inSecond = new Set([...second, ...second.flatMap(runsOf)])
  const candidates = first.filter((value) => !common.has(value))
  const pieces = candidates.flatMap((value) => [value, ...uncommonRuns(value, common)])
  return [...new Set(pieces.filter((piece) => inSecond.has(piece)))]
}

/** Leaves out runs that overlap a common one, since their few other bytes could agree by chance. */
function uncommonRuns(value: string, common: Set<string>): string[] {
  const runs = runsOf(value)
  const isCommon = runs.map((run) => common.has(run))
  return runs.filter((_, at) => !isCommon.slice(Math.max(0, at - RUN + 1), at + RUN).includes(true))
}

function runsOf(value: string): string[] {
  return Array.from({ length: Math.max(0, value.length - RUN + 1) }, (_, at) => value.slice(at, at + RUN))
}
