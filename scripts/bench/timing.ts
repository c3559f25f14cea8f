export interface Method {
  /** Timed runs. The highest and the lowest are dropped, and the rest averaged. */
  runs: number
  /** Untimed runs before them, in which code is compiled and tables are built. */
  warmUps: number
  /** Milliseconds. */
  now(): number
}

/** Adds up the timed steps of one run by name. What a task does between them is not counted. */
export class Stopwatch {
  readonly steps: Record<string, number> = {}
  readonly #now: () => number

  constructor(now: () => number) {
    this.#now = now
  }

  async time<Result>(step: string, work: () => Result | Promise<Result>): Promise<Result> {
    const start = this.#now()
    const result = await work()
    this.add(step, this.#now() - start)
    return result
  }

  add(step: string, ms: number): void {
    this.steps[step] = (this.steps[step] ?? 0) + ms
  }
}

export type Task<Result = unknown> = (watch: Stopwatch) => Promise<Result>

/** A task with its runs so far. */
export class Trial<Result = unknown> {
  readonly #task: Task<Result>
  readonly #runs: { steps: Record<string, number>; result: Result }[] = []

  constructor(task: Task<Result>) {
    this.#task = task
  }

  async run(now: () => number, counts: boolean): Promise<void> {
    const watch = new Stopwatch(now)
    const result = await this.#task(watch)
    if (counts) this.#runs.push({ steps: watch.steps, result })
  }

  get ms(): number {
    return trimmedMean(this.#runs.map(({ steps }) => sum(Object.values(steps))))
  }

  /** Each step is trimmed by itself, so they need not add up to `ms` exactly. */
  get steps(): Record<string, number> {
    const msOf = (step: string): number => trimmedMean(this.#runs.map(({ steps }) => steps[step] ?? 0))
    return mapValues(this.#last.steps, (_, step) => msOf(step))
  }

  get result(): Result {
    return this.#last.result
  }

  get #last(): { steps: Record<string, number>; result: Result } {
    const last = this.#runs.at(-1)
    if (!last) throw new Error('The trial has not run.')
    return last
  }
}

/** The trials take turns, so that other load on the machine weighs on all alike. */
export async function interleave(trials: Trial[], { runs, warmUps, now }: Method): Promise<void> {
  for (let round = -warmUps; round < runs; round++) {
    for (const trial of trials) await trial.run(now, round >= 0)
  }
}

export function trimmedMean(values: number[]): number {
  const kept = values.toSorted((a, b) => a - b).slice(1, -1)
  if (kept.length === 0) throw new Error('A trimmed mean needs at least three values.')
  return sum(kept) / kept.length
}

export function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0)
}

export function mapValues<Key extends string, From, To>(
  record: Record<Key, From>,
  map: (value: From, key: Key) => To,
): Record<Key, To> {
  const entries = Object.entries(record) as [Key, From][]
  return Object.fromEntries(entries.map(([key, value]) => [key, map(value, key)])) as Record<Key, To>
}
