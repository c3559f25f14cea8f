import { createServer, type Server } from 'node:http'
import express from 'express'
import { HidmError } from '../common/errors.js'
import { didcommRouter } from '../didcomm/http-inbound.js'
import { codeOf } from '../storage/failures.js'
import type { RoleAgent } from './institution.js'
import { publishAddress } from './key-rotation.js'
import { logFailure } from './log.js'
import { repeat } from './repeat.js'

const MIB = 1024 * 1024
const JOIN_MS = 500
const OUTBOX_MS = 1000
const SWEEP_MS = 15_000

export interface RunningService {
  /** Resolves once others can reach the role: its DID is on the ledger. */
  readonly ready: Promise<void>
  /** Finishes the requests under way, then closes the role. */
  stop(): Promise<void>
}

/** Serves a role and keeps it tidy. A role without an address only does the latter. */
export async function startService(
  role: RoleAgent,
  options: { port?: number } = {},
): Promise<RunningService> {
  const { institution } = role
  const { listen } = institution.config
  let joined = false
  const stopHttp =
    listen && (await serveHttp(role, { ...listen, port: options.port ?? listen.port }, () => joined))

  const loops: (() => Promise<void>)[] = []
  const every = (ms: number, during: string, task: () => Promise<void>): void => {
    loops.push(repeat(ms, () => task().catch((error) => logFailure(institution.log, error, during))))
  }
  const ready = new Promise<void>((resolve) => {
    every(JOIN_MS, 'joining the network', async () => {
      if (joined && (await institution.keyring.load()).published) return
      await join(role)
      joined = true
      resolve()
    })
  })
  every(OUTBOX_MS, 'outbox delivery', () => institution.outbox.flush())
  every(SWEEP_MS, 'upkeep', async () => {
    await institution.answers.sweep()
    if (joined) await role.sweep?.()
  })

  return {
    ready,
    async stop() {
      await Promise.all([stopHttp?.(), ...loops.map((stop) => stop())])
      await institution.close()
    },
  }
}

/** Makes a role reachable unless it already is. */
export async function join(role: RoleAgent): Promise<void> {
  if (!(await role.institution.keyring.load()).published) await role.institution.publish()
  await publishAddress(role.institution)
  await role.join?.()
}

async function serveHttp(
  role: RoleAgent,
  address: { host: string; port: number },
  isReady: () => boolean,
): Promise<() => Promise<void>> {
  const { agent, config } = role.institution
  const app = express().disable('x-powered-by').disable('etag')
  const server = createServer(app)
  app.get('/health', (_request, response) => void response.json({ status: 'alive' }))
  app.get('/ready', (_request, response) => {
    response.status(isReady() ? 200 : 503).json({ ready: isReady(), did: role.institution.did })
  })
  const unmount = role.mount?.(app, server)
  app.use(didcommRouter(agent.didcomm, { maxBytes: config.role === 'repository' ? 48 * MIB : 3 * MIB }))
  await listenOn(server, address)
  return async () => {
    await unmount?.()
    await new Promise((resolve) => server.close(resolve))
  }
}

function listenOn(server: Server, { host, port }: { host: string; port: number }): Promise<void> {
  return new Promise((resolve, reject) => {
    server.once('error', (cause) => {
      reject(
        codeOf(cause) === 'EADDRINUSE'
          ? new HidmError(
              'port-busy',
              `Port ${port} on ${host} is in use. Stop what holds it, or choose another.`,
            )
          : new HidmError('listen-failed', `Cannot listen on ${host}:${port} (${codeOf(cause)}).`),
      )
    })
    server.listen(port, host, resolve)
  })
}
