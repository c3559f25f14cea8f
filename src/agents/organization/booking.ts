import { equalBytes } from '../../common/bytes.js'
import { HidmError, hasCode } from '../../common/errors.js'
import { nowSeconds, toIso } from '../../common/time.js'
import { pseudonymId } from '../../crypto/pseudonym-id.js'
import {
  type BookingRequest,
  bookAppointment,
  bookingCancelled,
  bookingCode,
  cancelAppointment,
  listSlots,
} from '../../protocols/booking.js'
import type { Sql } from '../../storage/store.js'
import { type Diary, requireBooked } from './diary.js'
import { DIARY_LOCK, freeSlot, freeSlots } from './slots.js'
import type { Booking, OrganizationInstitution, OrganizationTables } from './tables.js'

/**
 * E5, in three steps that each survive a crash: hold the slot, spend the token, confirm. So a taken slot
 * burns no token, and a spent token always has its booking.
 */
export function serveBooking(organization: OrganizationInstitution, diary: Diary): void {
  const { agent } = organization
  organization.handle(listSlots, {
    handle: async ({ body }) => ({ slots: await freeSlots(organization, body.from) }),
  })

  organization.handle(bookAppointment, {
    async handle({ body: request, binding }) {
      await organization.compute('verifyBookingRequest', {
        binding,
        request,
        masterPublicKey: await agent.issuerKey(request.signature.key, 'pseudonym'),
        tokenKey: await agent.issuerKey(request.token.key, 'token'),
        recordKey: await agent.issuerKey(request.access.recordKey, 'record'),
      })
      const booking = await organization.transaction((tx) => holdSlot(organization, diary, tx, request))
      if (booking.status === 'held') await settleHold(organization, diary, booking)
      return { code: booking.code, slot: booking.slot }
    },
  })

  organization.handle(cancelAppointment, {
    async handle({ body: request, binding }) {
      const { pseudonym } = await diary.get(organization.sql, request.code)
      const masterPublicKey = await agent.issuerKey(request.signature.key, 'pseudonym')
      await organization.compute('verifySignedRequest', { binding, request, pseudonym, masterPublicKey })
      await cancelBooking(organization, diary, request.code, { by: 'patient' })
      return {}
    },
  })
}

async function holdSlot(
  organization: OrganizationInstitution,
  diary: Diary,
  tx: Sql<OrganizationTables>,
  { access, token, slot, mailbox }: BookingRequest,
): Promise<Booking> {
  await organization.store.lock(tx, DIARY_LOCK)
  // Before any check of time: a retry gets its booking even after the token or the slot has lapsed.
  const earlier = await diary.find(tx, { ati: token.ati })
  if (earlier) {
    if (equalBytes(earlier.pseudonym, access.pseudonym) && earlier.slot.id === slot) return earlier
    throw new HidmError('token-spent', 'This appointment token has already been used.')
  }
  if (token.expiresAt <= nowSeconds()) {
    throw new HidmError('token-expired', 'This appointment token has expired. Sync the wallet for new ones.')
  }
  const code = bookingCode(organization.did, { access, token, slot })
  if (await diary.find(tx, { code })) {
    throw new HidmError(
      'code-taken',
      'By chance, another booking has the code that this token gives. Use another.',
    )
  }
  const { pseudonym } = access
  const booking: Booking = {
    code,
    status: 'held',
    slot: await freeSlot(organization, tx, slot),
    pseudonym,
    mailbox,
    ati: token.ati,
    access,
  }
  await diary.save(tx, booking)
  return booking
}

/** Confirms a hold, or releases it and throws `token-spent`. Any other failure leaves it for later. */
export async function settleHold(
  organization: OrganizationInstitution,
  diary: Diary,
  held: Booking,
): Promise<void> {
  const { code, slot } = held
  try {
    await organization.agent.ledger.spendToken(held.ati, diary.reference(code))
  } catch (error) {
    if (hasCode(error, 'token-spent')) await organization.transaction((tx) => diary.remove(tx, code))
    throw error
  }
  await organization.transaction(async (tx) => {
    await diary.lock(tx, code)
    if ((await diary.find(tx, { code }))?.status !== 'held') return
    await diary.save(tx, { ...held, status: 'booked' })
    const details = { code, start: toIso(slot.start) }
    await organization.outbox.log(tx, 'AppointmentBooked', { patient: pseudonymId(held.pseudonym), details })
  })
}

/** Frees the slot. The token stays spent. Cancelling again changes nothing. */
export function cancelBooking(
  organization: OrganizationInstitution,
  diary: Diary,
  typedCode: string,
  { by, reason }: { by: 'patient' | 'organization'; reason?: string },
): Promise<Booking> {
  return organization.transaction(async (tx) => {
    await diary.lock(tx, typedCode)
    const booking = await diary.get(tx, typedCode)
    if (booking.status === 'cancelled') return booking
    requireBooked(booking)
    const { code, pseudonym, mailbox } = booking
    const cancelled: Booking = { ...booking, status: 'cancelled' }
    await diary.save(tx, cancelled)
    await organization.outbox.log(tx, 'AppointmentCancelled', {
      patient: pseudonymId(pseudonym),
      details: { code, by },
    })
    if (by === 'organization')
      await organization.outbox.mail(tx, bookingCancelled, { to: mailbox, content: { code, reason } })
    return cancelled
  })
}
