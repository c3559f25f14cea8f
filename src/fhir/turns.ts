import { setImmediate as nextTurn } from 'node:timers/promises'

const TURN_MS = 20

/** Long work that yields wherever it may be interrupted. */
export type Steps<Result> = Generator<void, Result>

let turnBegan = 0

/** Lets the process answer others if it has been busy for a while. */
export async function giveWay(): Promise<void> {
  if (performance.now() - turnBegan < TURN_MS) return
  await nextTurn()
  turnBegan = performance.now()
}

/** Runs the steps in a service, where others are waiting. */
export async function inTurns<Result>(steps: Steps<Result>): Promise<Result> {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value
    await giveWay()
  }
}

export function atOnce<Result>(steps: Steps<Result>): Result {
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value
}
