import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { foundNetwork } from '../../../src/network/founding.js'
import { reservePorts } from '../../../src/network/free-ports.js'
import type { MemberName } from '../../../src/network/members.js'
import { homeFiles, readConfig } from '../../../src/runtime/config.js'
import type { ServiceLimits } from '../../../src/runtime/limits.js'
import { connect } from '../../../src/storage/sql/sqlite-connection.js'

export const HIDM = join(import.meta.dirname, '../../../dist/hidm.js')

/** What a visit needs, from enrolment to the record. */
export const VISIT_SERVICES = ['ledger', 'gha', 'mediator', 'apc', 'pta', 'repository', 'clinic'] as const
export type ServiceName = (typeof VISIT_SERVICES)[number]

const PATIENCE_MS = 120_000
const MS_A_TICK = 10
/** One patient at one address stands in for a crowd. */
const UNLIMITED = { dailyQuota: 1_000_000, limits: { requestsPerSecond: 1_000_000 } }

/** A new network on SQLite, whose services run as processes of the built command. */
export class Services {
  readonly dir = mkdtempSync(join(tmpdir(), 'hidm-bench-'))
  readonly networkFile = join(this.dir, 'network.json')
  readonly #processes = new Map<ServiceName, ChildProcess>()
  readonly #closers: (() => Promise<void>)[] = []

  /** Founds the network, and leaves nothing of it after `work`. `limits` are by member. */
  static async with<Result>(
    work: (services: Services) => Promise<Result>,
    limits: Partial<Record<string, Partial<ServiceLimits>>> = {},
  ): Promise<Result> {
    const services = new Services()
    try {
      const basePort = await reservePorts()
      await foundNetwork(services.dir, {
        basePort,
        configure: (settings) => ({
          ...settings,
          ...UNLIMITED,
          limits: { ...UNLIMITED.limits, ...limits[settings.name] },
        }),
      })
      return await work(services)
    } finally {
      await services.#remove()
    }
  }

  async start(nodeOptions: string[] = []): Promise<void> {
    for (const name of VISIT_SERVICES) {
      const log = openSync(join(this.home(name), 'service.log'), 'a')
      const command = [...nodeOptions, HIDM, 'serve', '--home', this.home(name)]
      this.#processes.set(name, spawn(process.execPath, command, { stdio: ['ignore', log, log] }))
      closeSync(log)
    }
    for (const name of VISIT_SERVICES) {
      const isReady = async (): Promise<boolean> => (await fetch(`${this.url(name)}/ready`)).ok
      await until(`the start of the ${name}`, () => isReady().catch(() => false))
    }
  }

  home(name: MemberName): string {
    return join(this.dir, name)
  }

  url(name: ServiceName): string {
    return readConfig(this.home(name)).url ?? ''
  }

  /** For what this process opens beside the services. It is closed before they stop. */
  closeLater(close: () => Promise<void>): void {
    this.#closers.unshift(close)
  }

  async metric(name: ServiceName, metric: string): Promise<number> {
    const scrape = (): Promise<Response> => fetch(`${this.url(name)}/metrics`)
    // The service may have closed the connection while this thread was busy preparing requests.
    const lines = (await (await scrape().catch(scrape)).text()).split('\n')
    return Number(lines.find((line) => line.startsWith(`${metric} `))?.split(' ')[1])
  }

  /** Returns once these services have delivered their events and letters. */
  async settle(names: readonly ServiceName[] = VISIT_SERVICES): Promise<void> {
    for (const name of names)
      await until(`the ${name}'s outbox`, async () => (await this.metric(name, 'hidm_outbox_waiting')) === 0)
  }

  /** Of all of a service's threads. Known on Linux only. */
  cpuMs(name: ServiceName): number {
    const file = `/proc/${this.#processes.get(name)?.pid}/stat`
    if (!existsSync(file)) return Number.NaN
    const [user, system] = readFileSync(file, 'utf8').split(') ').at(-1)?.split(' ').slice(11) ?? []
    return (Number(user) + Number(system)) * MS_A_TICK
  }

  /** The most that a service has had resident at any moment. Known on Linux only. */
  peakMegabytes(name: ServiceName): number {
    const file = `/proc/${this.#processes.get(name)?.pid}/status`
    const kibibytes = existsSync(file) ? /VmHWM:\s*(\d+)/.exec(readFileSync(file, 'utf8'))?.[1] : undefined
    return (Number(kibibytes) * 1024) / 1e6
  }

  /** The pages in use, with the indexes. */
  storedBytes(name: ServiceName): number {
    const db = connect(homeFiles(this.home(name)).database)
    const used = `select (page_count - freelist_count) * page_size as bytes
      from pragma_page_count, pragma_freelist_count, pragma_page_size`
    const { bytes } = db.prepare(used).get() as { bytes: number }
    db.close()
    return bytes
  }

  async #remove(): Promise<void> {
    try {
      for (const close of this.#closers) await close()
    } finally {
      // Their data is about to go, so there is nothing for them to finish.
      for (const child of this.#processes.values()) if (child.kill('SIGKILL')) await once(child, 'exit')
      rmSync(this.dir, { recursive: true, force: true })
    }
  }
}

export function forEachService<Value>(read: (name: ServiceName) => Value): Record<ServiceName, Value> {
  return Object.fromEntries(VISIT_SERVICES.map((name) => [name, read(name)])) as Record<ServiceName, Value>
}

export async function until(what: string, holds: () => Promise<boolean>): Promise<void> {
  for (const deadline = Date.now() + PATIENCE_MS; !(await holds()); await sleep(25)) {
    if (Date.now() > deadline) throw new Error(`Waited in vain for ${what}.`)
  }
}
