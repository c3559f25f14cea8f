import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { basename, extname, join } from 'node:path'
import { type Check, faultOf } from './checks.js'
import { type Prover, proverOf, sourceFor } from './sources.js'
import { readProVerif, readScyther } from './verdicts.js'

const PROVERS = {
  proverif: { options: [], read: readProVerif, exitCodes: [0] },
  // Scyther exits with 3 when it has found an attack.
  scyther: { options: ['--plain', '--unbounded'], read: readScyther, exitCodes: [0, 3] },
}

/** Whether a program of this name can be started from PATH. */
export function isInstalled(prover: Prover): boolean {
  return spawnSync(prover, ['--help'], { stdio: 'ignore', timeout: 30_000 }).error === undefined
}

/** Runs one check, leaving its source and the prover's output in `dir`. Gives what is wrong, if anything. */
export async function runCheck(check: Check, dir: string, limitSeconds: number): Promise<string | undefined> {
  const { file, claim, off } = check
  const prover = proverOf(file)
  const { options, read, exitCodes } = PROVERS[prover]
  const stem = join(dir, [basename(file, extname(file)), claim, ...off].join('-'))
  const [source, log] = [`${stem}${extname(file)}`, `${stem}.log`]
  writeFileSync(source, sourceFor(file, claim, off))

  const output = openSync(log, 'w')
  const child = spawn(prover, [...options, source], {
    stdio: ['ignore', output, output],
    timeout: limitSeconds * 1000,
    killSignal: 'SIGKILL',
  })
  const [code, signal] = await once(child, 'exit').finally(() => closeSync(output))
  if (child.killed) return `did not terminate within ${limitSeconds} s`
  if (!exitCodes.includes(code)) return `${prover} ended with ${signal ?? `exit code ${code}`}`
  return faultOf(check, read(readFileSync(log, 'utf8')))
}
