import { constants, generateKeyPairSync, type KeyObject, sign, verify } from 'node:crypto'

const PSS = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST }

export function generateRsaKey(): { privateKey: KeyObject; publicKey: KeyObject } {
  return generateKeyPairSync('rsa', { modulusLength: 3072 })
}

/** RSA-PSS with SHA-256. OpenSSL signs with the CRT. */
export function signRsa(key: KeyObject, payload: Uint8Array): Uint8Array {
  return sign('sha256', payload, { key, ...PSS })
}

export function verifyRsa(key: KeyObject, payload: Uint8Array, signature: Uint8Array): void {
  if (!verify('sha256', payload, { key, ...PSS }, signature))
    throw new Error('The RSA signature is not valid.')
}
