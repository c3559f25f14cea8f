/**
 * `proved` holds for any number of sessions. `trace` is a run that the prover built: an attack, or the honest
 * run of a reachability check. `unproved` is neither.
 */
export type Verdict = 'proved' | 'trace' | 'unproved'

/** Every verdict in ProVerif's output, in order. */
export function readProVerif(output: string): Verdict[] {
  const verdicts: Verdict[] = []
  let hasTrace = false
  for (const line of output.split(/\r?\n/)) {
    if (line === 'A trace has been found.') hasTrace = true
    // A result in brackets only adds to the one before it.
    if (!line.startsWith('RESULT ') || line.startsWith('RESULT (')) continue
    // ProVerif never calls an equivalence false, even when it has a trace that tells the two sides apart.
    const isDistinguished = hasTrace && line === 'RESULT Observational equivalence cannot be proved.'
    if (line.endsWith(' is true.')) verdicts.push('proved')
    else verdicts.push(line.endsWith(' is false.') || isDistinguished ? 'trace' : 'unproved')
    hasTrace = false
  }
  return verdicts
}

/** Every verdict in Scyther's output, in order. Its "Ok" alone may mean only that a bounded search ended. */
export function readScyther(output: string): Verdict[] {
  return output
    .split(/\r?\n/)
    .filter((line) => line.startsWith('claim\t'))
    .map((line) => {
      if (line.includes('\tOk\t[proof of correctness]')) return 'proved'
      return /\t\[(at least|exactly) [1-9]\d* (attack|variant)s?\]/.test(line) ? 'trace' : 'unproved'
    })
}
