import { get } from 'node:http'
import { availableParallelism } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import type { BookingRequest } from '../../../src/protocols/booking.js'
import type { Agent } from '../../../src/runtime/agent.js'
import { ComputePool } from '../../../src/runtime/compute-pool.js'
import type { Session } from '../../../src/wallet/session.js'
import { drive, percentile, type Rate, type Run, rateOf, times } from './drive.js'
import { checkAll, type Prepared, sendAll } from './prepared.js'
import { bookings } from './requests.js'
import type { Services } from './services.js'

const CLIENTS = 8
const ROUND = 300
/** A service needs some hundreds of requests before its code is compiled; the workers need far fewer. */
const WARM_UP_ROUNDS = 2
const PROBE_EVERY_MS = 50
/** As many as an organization starts by default. */
const WORKERS = Math.min(availableParallelism(), 2)

export interface BookingLoad {
  bookings: Rate
  /** The same requests' signature, token and key checks, on as many threads, with nothing else running. */
  cryptography: Rate
  health: { count: number; p50Ms: number; p99Ms: number }
  cpuMsEach: Record<'clinic' | 'ledger' | 'generator', number>
}

/** Rounds of bookings take turns with rounds of their cryptography alone. */
export async function loadBookings(
  services: Services,
  patient: Session,
  count: number,
): Promise<BookingLoad> {
  const next = await bookings(patient)
  const healthUrl = `${services.url('clinic')}/health`
  const pool = new ComputePool({ workers: WORKERS, queue: CLIENTS, onError: console.error })
  const runs = { bookings: [] as Run[], cryptography: [] as Run[], health: [] as number[] }
  const cpuMs = { clinic: 0, ledger: 0, generator: 0 }
  try {
    for (let round = -WARM_UP_ROUNDS; round < count / ROUND; round++) {
      const requests = await times(ROUND, next)
      const checks = await Promise.all(requests.map((request) => checksOf(patient.agent, pool, request)))
      await services.settle()
      const alone = await drive(round < -1 ? [] : checks, CLIENTS)
      const before = cpuOf(services)
      const start = performance.now()
      // A booking is not done until its audit event is on the ledger.
      const booking = sendAll(requests, CLIENTS).finally(() => services.settle(['clinic']))
      const seconds = booking.then(() => (performance.now() - start) / 1000)
      const [{ ms }, health] = await Promise.all([booking, probeDuring(booking, healthUrl), seconds])
      const after = cpuOf(services)
      await checkAll(requests)
      if (round < 0) continue
      runs.bookings.push({ seconds: await seconds, ms })
      runs.cryptography.push(alone)
      runs.health.push(...health)
      for (const name of ['clinic', 'ledger', 'generator'] as const) cpuMs[name] += after[name] - before[name]
    }
  } finally {
    await pool.close()
  }
  const rate = rateOf(...runs.bookings)
  const each = (name: keyof typeof cpuMs): number => cpuMs[name] / rate.count
  return {
    bookings: rate,
    cryptography: rateOf(...runs.cryptography),
    health: {
      count: runs.health.length,
      p50Ms: percentile(runs.health, 50),
      p99Ms: percentile(runs.health, 99),
    },
    cpuMsEach: { clinic: each('clinic'), ledger: each('ledger'), generator: each('generator') },
  }
}

async function checksOf(
  agent: Agent,
  pool: ComputePool,
  { binding, body: request }: Prepared<BookingRequest>,
): Promise<() => Promise<void>> {
  const keys = {
    masterPublicKey: await agent.issuerKey(request.signature.key, 'pseudonym'),
    tokenKey: await agent.issuerKey(request.token.key, 'token'),
    recordKey: await agent.issuerKey(request.access.recordKey, 'record'),
  }
  return () => pool.compute('verifyBookingRequest', { binding, request, ...keys })
}

function cpuOf(services: Services): BookingLoad['cpuMsEach'] {
  const { user, system } = process.cpuUsage()
  return {
    clinic: services.cpuMs('clinic'),
    ledger: services.cpuMs('ledger'),
    generator: (user + system) / 1000,
  }
}

/** A probe does not wait for the one before, so a stall counts for as long as it lasts. */
async function probeDuring(work: Promise<unknown>, url: string): Promise<number[]> {
  const probes: Promise<number>[] = []
  const ended = Promise.allSettled([work])
  while (!(await Promise.race([ended, sleep(PROBE_EVERY_MS)]))) probes.push(probe(url))
  return Promise.all(probes)
}

/** A probe that fails counts as never answered. */
function probe(url: string): Promise<number> {
  const start = performance.now()
  return new Promise((resolve) => {
    get(url, (response) => {
      resolve(response.resume().statusCode === 200 ? performance.now() - start : Number.POSITIVE_INFINITY)
    }).on('error', () => resolve(Number.POSITIVE_INFINITY))
  })
}
