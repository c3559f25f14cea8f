import { drive, type Rate, rateOf, times } from './load/drive.js'
import { People } from './load/people.js'
import { checkAll, sendAll } from './load/prepared.js'
import { PSEUDONYM_POOL, pseudonymKeys, pseudonymTokens, recordReads, type Source } from './load/requests.js'
import { forEachService, type ServiceName, Services, VISIT_SERVICES } from './load/services.js'
import { type Part, table } from './part.js'

const PATIENTS_AT_ONCE = 4
const CLIENTS = 8
/** What a wallet asks for when its stock is empty. */
const BATCH = 8

interface Cost extends Rate {
  cpuMsEach: Record<ServiceName, number>
  bytesEach: Record<ServiceName, number>
}

/**
 * Whole journeys, return visits and single requests, with what each costs every service. In a journey or a visit
 * the wallets and the staff do their work live, in this process.
 */
export const measure: Part = () =>
  Services.with(async (services) => {
    await services.start()
    const people = await People.open(services)
    const first = await people.enrol(await people.newPatient())
    await times(4, () => people.visit(first))

    const patients = await times(PSEUDONYM_POOL, () => people.newPatient())
    const codes: string[] = []
    const live = (tasks: (() => Promise<unknown>)[]): Promise<Cost> =>
      costOf(services, async () => rateOf(await drive(tasks, PATIENTS_AT_ONCE)))
    const prepared = async (source: Source, count: number): Promise<Cost> => {
      const requests = await times(count, source)
      const cost = await costOf(services, async () => rateOf(await sendAll(requests, CLIENTS)))
      await checkAll(requests)
      return cost
    }
    const figures = {
      journey: await live(
        patients.map((patient) => () => people.enrol(patient).then(() => people.visit(patient))),
      ),
      visit: await live(patients.map((patient) => async () => codes.push(await people.visit(patient)))),
      pseudonymTokens: await prepared(await pseudonymTokens(first, BATCH), 40),
      pseudonymKeys: await prepared(await pseudonymKeys(first, BATCH), 100),
      recordRead: await prepared(await recordReads(people.doctor, codes), 200),
    }
    return { figures, ratios: {}, text: tables(figures) }
  })

async function costOf(services: Services, run: () => Promise<Rate>): Promise<Cost> {
  await services.settle()
  const before = forEachService((name) => ({
    cpuMs: services.cpuMs(name),
    bytes: services.storedBytes(name),
  }))
  const rate = await run()
  await services.settle()
  return {
    ...rate,
    cpuMsEach: forEachService((name) => (services.cpuMs(name) - before[name].cpuMs) / rate.count),
    bytesEach: forEachService((name) => (services.storedBytes(name) - before[name].bytes) / rate.count),
  }
}

function tables(figures: Record<string, Cost>): string {
  const rows = Object.entries(figures)
  const byService = (title: string, field: 'cpuMsEach' | 'bytesEach'): string =>
    table(
      [title, ...VISIT_SERVICES],
      rows.map(([name, cost]) => [name, ...Object.values(cost[field]).map((value) => value.toFixed(0))]),
    )
  return [
    table(
      ['Rates', 'count', 'a second', 'p50 ms', 'p99 ms'],
      rows.map(([name, { count, perSecond, p50Ms, p99Ms }]) => [name, `${count}`, perSecond, p50Ms, p99Ms]),
    ),
    byService('CPU ms each', 'cpuMsEach'),
    byService('Stored bytes each', 'bytesEach'),
  ].join('\n\n')
}
