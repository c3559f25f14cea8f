import { HidmError } from '../common/errors.js'
import { type JobInput, type JobName, runJob } from './jobs.js'

export interface Task {
  name: JobName
  input: JobInput<JobName>
}

/** A thrown error loses its class and its code between threads, so a refusal travels as a value. */
export type Outcome = { output: unknown } | { refusal: { code: string; message: string } }

export default function work({ name, input }: Task): Outcome {
  try {
    return { output: runJob(name, input) }
  } catch (error) {
    if (!(error instanceof HidmError)) throw error
    return { refusal: { code: error.code, message: error.message } }
  }
}
