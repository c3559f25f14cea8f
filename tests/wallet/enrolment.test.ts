import { afterAll, beforeAll, expect, it } from 'vitest'
import { example, person, startTestNetwork } from '../support/network.js'
import { refusalOf } from '../support/refusal.js'
import { scratchFolders } from '../support/scratch.js'

const newFolder = scratchFolders()
const ada = person('Ada', { name: 'Ada Twin', address: '1 Fictional Row', governmentId: 'ab-123 456' })
let world, apc, first

beforeAll(async () => {
  world = await startTestNetwork(newFolder())
  apc = world.members.apc
  first = await world.newPatient(ada)
  await world.members.doctor.write((await world.visit(first)).code, [example('prescription.json')])
})
afterAll(() => world?.stop())

async function apply({ identity, face }) {
  const { wallet } = await world.newWallet()
  return { wallet, ...(await wallet.enroll(identity, [face.capture()])) }
}

it('enrols twins as two patients', async () => {
  const twin = await world.newPatient(
    person('Bea', { ...ada.identity, name: 'Bea Twin', governmentId: 'AB123457' }),
  )
  expect(twin.patientId).not.toBe(first.patientId)
  expect(await twin.wallet.records()).not.toContain('Amoxicillin')
})

it('gives nothing to someone who only knows a government id', async () => {
  const { wallet, request } = await apply(
    person('Eve', { governmentId: 'AB123456', birthDate: '1991-01-01' }),
  )
  expect((await wallet.sync()).messages).toEqual([])
  expect(await refusalOf(wallet.records())).toBe('not-enrolled')
  expect(await apc.pending()).toMatchObject([
    {
      request,
      known: true,
      differences: [
        { field: 'name', onRecord: 'Ada Twin', submitted: 'Eve Fictional' },
        { field: 'birthDate' },
        { field: 'address' },
      ],
    },
  ])
  expect(await refusalOf(apc.approve(request))).toBe('identity-differs')
  await apc.reject(request, 'The documents do not match')
  expect(await refusalOf(apc.approve(request, { acceptChanges: true }))).toBe('enrolment-decided')
  expect((await wallet.sync()).messages).toMatchObject([
    { type: 'enrolment-rejected', text: expect.stringContaining('do not match') },
  ])
  expect(await wallet.status()).toMatchObject({ enrolled: false, request: null })
  expect(await first.wallet.records()).toContain('Amoxicillin')
})

it('gives a corrected request a new code, so that the registrar approves only what they saw', async () => {
  const cy = person('Cy')
  const { wallet, request } = await apply({ ...cy, identity: { ...cy.identity, name: 'Cy Mistyped' } })
  const corrected = await wallet.enroll(cy.identity, [cy.face.capture(), cy.face.capture()])
  expect(await apc.pending()).toMatchObject([
    { request: corrected.request, identity: cy.identity, known: false },
  ])
  expect(await refusalOf(apc.approve(request))).toBe('enrolment-unknown')

  const byRegistrar = (face) => apc.approve(corrected.request, { embeddings: [face.capture()] })
  expect(await refusalOf(byRegistrar(ada.face))).toBe('face-mismatch')
  await byRegistrar(cy.face)
  await wallet.sync()
  expect((await wallet.status()).enrolled).toBe(true)
})

it('takes one government id, however it is typed, for one patient', async () => {
  const { wallet, request } = await apply({
    ...ada,
    identity: { ...ada.identity, name: 'ADA  TWIN', governmentId: 'AB123456' },
  })
  expect(await apc.pending()).toMatchObject([{ known: true, differences: [] }])
  expect(await apc.approve(request)).toMatchObject({ patientId: first.patientId, known: true })
  await wallet.sync()
  expect(await wallet.records()).toContain('Amoxicillin')
  expect((await first.wallet.sync()).messages.map(({ type }) => type)).toContain('credential-revoked')
})

it('leaves nothing half done when the APC is down', async () => {
  const { wallet } = await world.newWallet()
  await world.network.stopMember('apc')
  expect(await refusalOf(wallet.enroll(ada.identity, [ada.face.capture()]))).toBe('service-unreachable')
  expect((await wallet.resume()).messages).toEqual([])
})
