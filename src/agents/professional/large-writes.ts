import { httpTransport, type Transport } from '../../didcomm/transport.js'
import { tooLarge } from '../../fhir/errors.js'
import { LIMITS } from '../../fhir/limits.js'

const LARGE_ENVELOPE = 256 * 1024
/** Below the five minutes after which a request expires. */
const IMPORT_TIMEOUT_MS = 240_000

/** Waits minutes for the answer to an import, and the usual time for any other. */
export function importTransport(): Transport {
  const [usual, unhurried] = [httpTransport(), httpTransport({ timeoutMs: IMPORT_TIMEOUT_MS })]
  return (url, envelope) => (envelope.length < LARGE_ENVELOPE ? usual : unhurried)(url, envelope)
}

/** Refuses before sending what the repository would refuse after. */
export function checkImportSize(transaction: string): void {
  if (Buffer.byteLength(transaction) > LIMITS.bodyBytes) {
    throw tooLarge(`One write takes at most ${LIMITS.bodyBytes >> 20} MB.`)
  }
}
