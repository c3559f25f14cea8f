import { requestPseudonymKeys } from '../../protocols/pseudonym-key.js'
import { authenticatePatient } from './authentication.js'
import type { ApcInstitution } from './tables.js'

/** E3: extracts keys for pseudonyms that the APC never sees. */
export function servePseudonymKeys(apc: ApcInstitution): void {
  apc.handle(requestPseudonymKeys, {
    async handle({ body, binding, commit }) {
      await authenticatePatient(apc, binding, body)
      const { secretKey } = (await apc.keyring.load()).issuerKey('pseudonym', body.keyId)
      const blindedKeys = await apc.compute('extractBlindedKeys', { secretKey, blinded: body.blinded })
      return commit(async (tx) => {
        await apc.outbox.log(tx, 'PseudonymKeyIssuance')
        return { blindedKeys }
      })
    },
  })
}
