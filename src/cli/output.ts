import { HidmError } from '../common/errors.js'

let json = false

export function useJson(enabled: boolean): void {
  json = enabled
}

/** Text from a file or a peer must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]|[\u202a-\u202e\u2066-\u2069]/gu, '\ufffd')
}

/** A line for people. With `--json` it goes to standard error, which leaves standard output one JSON value. */
export function say(line = ''): void {
  const stream = json ? process.stderr : process.stdout
  stream.write(`${printable(line)}\n`)
}

/** A command's result: `value` with `--json`, and otherwise what `forPeople` says. */
export function printResult(value: unknown, forPeople: () => void): void {
  if (json) process.stdout.write(`${JSON.stringify(value, null, 2)}\n`)
  else forPeople()
}

export function printError(error: unknown): void {
  // An uncoded error's text could quote anything.
  const { code, message } =
    error instanceof HidmError
      ? error
      : { code: 'internal-error', message: `HIDM failed unexpectedly (${(error as Error)?.name}).` }
  printResult({ error: { code, message } }, () =>
    process.stderr.write(`Error: ${printable(message)} [${code}]\n`),
  )
}
