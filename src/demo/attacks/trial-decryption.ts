import { createCipheriv, createDecipheriv, hkdfSync } from 'node:crypto'
import { patients } from '../../agents/apc/tables.js'
import { digest, utf8 } from '../../common/bytes.js'
import { type GT, pow, z } from '../../crypto/bls12-381.js'
import { attributeScalar } from '../../crypto/credential-schema.js'
import { encode } from '../../crypto/encoding.js'
import { generateRecordAgreementKey } from '../../crypto/pseudonym.js'
import { openPatientId } from '../../crypto/sealed-patient-id.js'
import { bookAt } from './moves.js'
import { type AttackStage, requireNothingFound } from './stage.js'

const X25519_BYTES = 32

/** R3. A clinic leaks a booking's PAI to the APC, which tries each PatientID on its list as the key. */
export async function tryEveryPatientId({ network, victim }: AttackStage): Promise<string> {
  const { sql, sealer } = network.members.apc.institution
  const rows = await sql.selectFrom('patients').selectAll().execute()
  const list = rows.map((row) => patients.open(sealer, row).patientId)
  const { pseudonym, sealedPatientId, recordKey } = (await bookAt(victim, 'clinic')).pseudonym.access

  const byPapersKey = (ciphertext: Uint8Array): string[] =>
    list.filter((id) =>
      createDecipheriv('aes-256-gcm', ...papersKey(id))
        .update(ciphertext)
        .includes(id),
    )
  requireNothingFound('the patient', {
    found: byPapersKey(sealedPatientId.subarray(1 + X25519_BYTES)),
    control: byPapersKey(
      createCipheriv('aes-256-gcm', ...papersKey(victim.patientId)).update(utf8(victim.patientId)),
    ),
  })

  const byOurKey = (agreementKey: Uint8Array): string[] =>
    list.filter((id) => {
      try {
        return openPatientId(sealedPatientId, { pseudonym, hidden: hiddenOf(id) }, agreementKey) === id
      } catch {
        return false
      }
    })
  // In the control the repository colludes, which is a stated limit.
  const colluder = await network.members.repository.institution.keyring.load()
  requireNothingFound('the patient', {
    found: byOurKey(generateRecordAgreementKey().secretKey),
    control: byOurKey(colluder.issuerKey('record', recordKey.keyId).secretKey.subarray(-X25519_BYTES)),
  })
  return `None of the APC's ${list.length} PatientIDs opened it; with the repository's key, the same trial does.`
}

function hiddenOf(patientId: string): GT {
  return pow(z(), attributeScalar(patientId))
}

/** The key and nonce as the paper derives them: from the PatientID alone. */
function papersKey(patientId: string): [key: Uint8Array, nonce: Uint8Array] {
  const salt = digest('hidm/patient-id-salt/v1')
  const info = 'HIDM-PRE-PatientID-Derivation-v1'
  const output = new Uint8Array(hkdfSync('sha256', encode(hiddenOf(patientId)), salt, info, 44))
  return [output.subarray(0, 32), output.subarray(32)]
}
