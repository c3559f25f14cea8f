// A fictional patient sees a doctor, through the library. Run it with: node examples/journey.mjs
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { createWallet, HidmError, startLocalNetwork } from 'hidm'

const sample = (name) => fileURLToPath(new URL(name, import.meta.url))
const readSample = (name) => JSON.parse(readFileSync(sample(name), 'utf8'))

const dir = mkdtempSync(join(tmpdir(), 'hidm-example-'))
const network = await startLocalNetwork(join(dir, 'network'))
const wallet = await createWallet({
  home: join(dir, 'wallet'),
  passphrase: 'only for this example',
  networkFile: network.networkFile,
})

try {
  const { request } = await wallet.enroll(readSample('identity.json'), [readSample('face-enrol.json')])
  await network.registrar.approve(request)
  await wallet.sync()

  const { code } = await wallet.book('clinic')
  const stranger = await network.clinic.capture(code, readSample('face-stranger.json'))
  await wallet.checkIn(stranger.invitation).catch((error) => {
    if (!(error instanceof HidmError)) throw error
    console.log(`A stranger with this wallet is refused: ${error.code}`)
  })

  const { invitation } = await network.clinic.capture(code, readSample('face-visit.json'))
  await wallet.checkIn(invitation, { visit: code })
  await network.doctor.write(code, [sample('prescription.json')])

  const [{ resource }] = JSON.parse(await wallet.records('MedicationRequest')).entry
  console.log(`The record holds: ${resource.medicationCodeableConcept.coding[0].display}`)
} finally {
  await wallet.close()
  await network.stop()
  rmSync(dir, { recursive: true })
}
