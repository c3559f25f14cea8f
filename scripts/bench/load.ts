import { type BookingLoad, loadBookings } from './load/bookings.js'
import { People } from './load/people.js'
import { Services } from './load/services.js'
import { type Part, table } from './part.js'

const BOOKINGS_A_RUN = 125

/** Bookings at one organization, beside the rate that their cryptography alone allows. */
export const measure: Part = ({ runs }) =>
  Services.with(async (services) => {
    await services.start()
    const people = await People.open(services)
    const patient = await people.enrol(await people.newPatient())
    const { starting, running } = await loadBookings(services, patient, BOOKINGS_A_RUN * runs)
    const { bookings, cryptography, health, cpuMsEach } = running
    return {
      figures: { ...running, starting },
      ratios: {
        bookingsOverCryptography: { value: bookings.perSecond / cryptography.perSecond, atLeast: 0.6 },
        healthP99Ms: { value: health.p99Ms, atMost: 50 },
      },
      text: [
        tableOf('One organization, just started', starting),
        tableOf('The same, afterwards', running),
        table(['CPU for a booking', 'ms'], Object.entries(cpuMsEach)),
      ].join('\n\n'),
    }
  })

function tableOf(title: string, { bookings, cryptography, health }: BookingLoad): string {
  return table(
    [title, 'count', 'a second', 'p50 ms', 'p99 ms'],
    [
      ['Bookings', `${bookings.count}`, bookings.perSecond, bookings.p50Ms, bookings.p99Ms],
      ['Their cryptography alone', `${cryptography.count}`, cryptography.perSecond],
      ['/health meanwhile', `${health.count}`, undefined, health.p50Ms, health.p99Ms],
    ],
  )
}
