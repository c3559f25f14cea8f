import { type DirectoryListing, decodeLicence, licenceClaims } from '../../protocols/licence.js'
import { coalesced } from '../../runtime/coalesced.js'
import { statusOf } from '../../runtime/directory.js'
import type { Institution } from '../../runtime/institution.js'
import { signLicence } from './licence-signing.js'
import { currentEdition, type GhaTables, readEntry, readRegister, writeRegister } from './register.js'

/**
 * Serves the directory, or null if the caller has this edition. After a rotation it first signs the valid
 * licences again, so that the GHA can retire its old key without voiding them.
 */
export function directoryOf(
  gha: Institution<GhaTables>,
): (knownEdition: string | undefined) => Promise<DirectoryListing | null> {
  let checked: string | undefined
  const signUnderCurrentKey = coalesced(async () => {
    const kid = `${gha.did}#${(await gha.keyring.load()).signingKey.id}`
    const state = `${kid} ${await currentEdition(gha.sql)}`
    if (state !== checked) await signAgain(gha, kid)
    checked = state
  })
  return async (knownEdition) => {
    await signUnderCurrentKey()
    // The edition is read first: a change in between then costs one more fetch, and is never missed.
    const edition = await currentEdition(gha.sql)
    if (edition === knownEdition) return null
    return { edition, licences: (await readRegister(gha)).map(({ jwt, revoked }) => ({ jwt, revoked })) }
  }
}

async function signAgain(gha: Institution<GhaTables>, kid: string): Promise<void> {
  for (const entry of await readRegister(gha)) {
    if (statusOf(entry) !== 'valid' || signingKeyOf(entry.jwt) === kid) continue
    const { did, expiresAt } = entry.licence
    const jwt = await signLicence(gha, did, licenceClaims.parse(entry.licence), expiresAt)
    await gha.transaction(async (tx) => {
      await gha.store.lock(tx, 'register')
      // A revocation or a new licence may have come meanwhile, and must stand.
      const now = await readEntry(gha, tx, did)
      if (now?.jwt === entry.jwt) await writeRegister(gha, tx, { ...now, jwt, licence: decodeLicence(jwt) })
    })
  }
}

function signingKeyOf(jwt: string): unknown {
  return JSON.parse(Buffer.from(jwt.split('.')[0] ?? '', 'base64url').toString()).kid
}
