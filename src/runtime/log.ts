import { HidmError } from '../common/errors.js'

/** The part of a structured logger that services use. Fields never name a patient or a pseudonym. */
export interface Logger {
  info(fields: object, message: string): void
  warn(fields: object, message: string): void
  error(fields: object, message: string): void
}

export const silentLogger: Logger = { info() {}, warn() {}, error() {} }

/** Logs an error's code or its stack frames, never its text: a library's or a peer's may quote anything. */
export function logFailure(log: Logger, error: unknown, during: string): void {
  if (error instanceof HidmError) {
    log.warn({ code: error.code, during }, 'refused or failed')
    return
  }
  const { name, message, stack = '' } = error instanceof Error ? error : new Error()
  const frames = stack.slice(stack.indexOf(message) + message.length).split('\n')
  log.error(
    { name, during, frames: frames.filter((line) => /^\s+at /.test(line)).map((line) => line.trim()) },
    'fault',
  )
}
