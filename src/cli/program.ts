import { Command, CommanderError } from 'commander'
import { HidmError } from '../common/errors.js'
import { addDemoCommand } from './commands/demo.js'
import { printError, useJson } from './output.js'

/** Runs one command and gives its exit code. Commands import their work on demand, which keeps start-up quick. */
export async function run(args: string[]): Promise<number> {
  useJson(args.includes('--json'))
  const program = new Command('hidm')
    .description('One lifelong health record, and a different pseudonym at every provider.')
    .option('--json', 'print one JSON value instead of text')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: () => undefined })
    .exitOverride()
  addDemoCommand(program)
  try {
    await program.parseAsync(args, { from: 'user' })
    return 0
  } catch (error) {
    if (error instanceof CommanderError) {
      if (error.exitCode === 0) return 0
      printError(new HidmError('usage', `${error.message.replace(/^error: /, '')} (see --help)`))
      return 2
    }
    printError(error)
    return error instanceof HidmError && error.code === 'usage' ? 2 : 1
  }
}
