import type { Demo } from './demo.js'

export interface Scenario {
  name: string
  summary: string
  load(): Promise<{ play(demo: Demo): Promise<void> }>
}

export const DEFAULT_SCENARIO = 'journey'

/** Each is loaded on demand, so that listing them starts no network code. */
export const SCENARIOS: Scenario[] = [
  {
    name: DEFAULT_SCENARIO,
    summary: 'A doctor prescribes under one pseudonym, and a pharmacist dispenses under another.',
    load: () => import('./scenarios/journey.js'),
  },
]
