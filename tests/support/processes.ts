import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'

const HIDM = join(import.meta.dirname, '../../dist/hidm.js')
const PATIENCE_MS = 170_000

/** Repeats `attempt` until it neither throws nor gives false. The deadline only ends a hang. */
export async function eventually(attempt) {
  for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(100)) {
    try {
      const result = await attempt()
      if (result === false) throw new Error('The condition never held.')
      return result
    } catch (error) {
      if (Date.now() > deadline) throw error
    }
  }
}

/**
 * Runs the built `hidm serve` on a home, and returns once it is ready on `port`. `fileBlocks` limits the size
 * of the files that it writes, in blocks of 512 bytes.
 */
export async function serve(home, port, { nodeOptions = [], fileBlocks } = {}) {
  const command = [process.execPath, ...nodeOptions, HIDM, 'serve', '--home', home, '--port', String(port)]
  if (fileBlocks) command.unshift('sh', '-c', 'ulimit -f "$0" && exec "$@"', String(fileBlocks))
  const child = spawn(command[0], command.slice(1), { stdio: ['ignore', 'ignore', 'pipe'] })
  const lines = []
  createInterface(child.stderr).on('line', (line) => lines.push(line))
  const exited = new Promise((resolve) => child.once('close', (code, signal) => resolve(code ?? signal)))
  const url = `http://127.0.0.1:${port}`
  const hasEnded = () => child.exitCode !== null || child.signalCode !== null
  /** Gives the exit code, or the signal that ended the process. */
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal)
    return exited
  }
  try {
    await eventually(async () => hasEnded() || (await fetch(`${url}/ready`)).ok)
    if (hasEnded()) throw new Error('The process ended.')
  } catch (cause) {
    await stop('SIGKILL')
    throw new Error(`The service did not start:\n${lines.join('\n')}`, { cause })
  }
  return { url, port, pid: child.pid, lines, stop }
}

/** A service's metrics, by their names with labels. */
export async function metricsOf(url) {
  const lines = (await (await fetch(`${url}/metrics`)).text()).split('\n')
  const samples = lines.filter((line) => /^\w/.test(line)).map((line) => line.split(' '))
  return Object.fromEntries(samples.map(([name, value]) => [name, Number(value)]))
}
