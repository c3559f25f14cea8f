import { setImmediate as nextTurn } from 'node:timers/promises'

export interface Run {
  seconds: number
  /** Of each task. */
  ms: number[]
}

export interface Rate {
  count: number
  perSecond: number
  p50Ms: number
  p99Ms: number
}

/** Runs the tasks in order, `clients` at a time. The first failure ends the run. */
export async function drive(tasks: (() => Promise<unknown>)[], clients: number): Promise<Run> {
  const waiting = tasks.toReversed()
  const ms: number[] = []
  const client = async (): Promise<void> => {
    for (let task = waiting.pop(); task; task = waiting.pop()) {
      const start = performance.now()
      await task().catch((error) => {
        waiting.length = 0
        throw error
      })
      ms.push(performance.now() - start)
    }
  }
  const start = performance.now()
  await Promise.all(Array.from({ length: clients }, client))
  return { seconds: (performance.now() - start) / 1000, ms }
}

export function rateOf(...runs: Run[]): Rate {
  const ms = runs.flatMap((run) => run.ms)
  const perSecond = ms.length / runs.reduce((total, { seconds }) => total + seconds, 0)
  return { count: ms.length, perSecond, p50Ms: percentile(ms, 50), p99Ms: percentile(ms, 99) }
}

/** By nearest rank: with fewer than 100 values, the 99th is the highest. */
export function percentile(values: number[], percent: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil((values.length * percent) / 100) - 1] ?? Number.NaN
}

/** One after another, with a turn of the event loop between them for this process's connections. */
export async function times<Value>(count: number, make: (at: number) => Promise<Value>): Promise<Value[]> {
  const values: Value[] = []
  for (let at = 0; at < count; at++) {
    values.push(await make(at))
    await nextTurn()
  }
  return values
}

/** Goes round a pool. */
export function inTurn<Item>(pool: Item[]): () => Item {
  let next = 0
  return () => {
    const item = pool[next++ % pool.length]
    if (item === undefined) throw new Error('The pool is empty.')
    return item
  }
}
