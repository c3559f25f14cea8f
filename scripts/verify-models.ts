import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import { Command, InvalidArgumentError } from 'commander'
import { MODELS } from '../formal/manifest.js'
import { checksOf, nameOf } from './models/checks.js'
import { isInstalled, runCheck } from './models/provers.js'
import { proverOf } from './models/sources.js'

const PROVER_ABSENT = 2

function wholeNumber(text: string): number {
  if (!/^[1-9]\d{0,5}$/.test(text)) throw new InvalidArgumentError('Give a whole number from 1 to 999999.')
  return Number(text)
}

const command = new Command('npm run verify:models --')
  .description('Runs the provers on the models in formal/, and compares each verdict with the manifest.')
  .argument('[words...]', 'run only the checks whose name has all of these')
  .option('--time-limit <seconds>', 'for each check', wholeNumber, 600)
  .option('--jobs <count>', 'checks at a time', wholeNumber, Math.min(availableParallelism(), 4))
  .option('--keep <dir>', "keep each check's source and the prover's output, with its trace")
  .parse()
const { timeLimit, jobs, keep } = command.opts<{ timeLimit: number; jobs: number; keep?: string }>()

const checks = MODELS.flatMap(checksOf).filter((check) =>
  command.args.every((word) => nameOf(check).includes(word)),
)
if (checks.length === 0) command.error('No check has such a name.')

const absent = [...new Set(checks.map(({ file }) => proverOf(file)))].filter((prover) => !isInstalled(prover))
const queue = checks.filter(({ file }) => !absent.includes(proverOf(file)))
const notRun = checks.length - queue.length
const dir = keep ?? mkdtempSync(join(tmpdir(), 'hidm-models-'))
mkdirSync(dir, { recursive: true })

let failed = 0
async function work(): Promise<void> {
  for (let check = queue.shift(); check; check = queue.shift()) {
    const started = performance.now()
    const fault = await runCheck(check, dir, timeLimit)
    const seconds = ((performance.now() - started) / 1000).toFixed(1)
    if (fault) failed++
    console.log(`${fault ? 'FAIL' : 'ok  '} ${nameOf(check)}: ${fault ?? check.expected} (${seconds} s)`)
  }
}
await Promise.all(Array.from({ length: jobs }, work))

for (const prover of absent) console.log(`NOT RUN: ${prover} is not on PATH, so its models are not verified.`)
console.log(`${checks.length - notRun - failed} as expected, ${failed} failed, ${notRun} not run.`)
if (keep || failed > 0) console.log(`Sources and prover output are in ${dir}`)
else rmSync(dir, { recursive: true })
if (failed > 0) process.exitCode = 1
else if (notRun > 0) process.exitCode = PROVER_ABSENT
