import type { IncomingMessage } from 'node:http'
import { HidmError } from '../common/errors.js'
import type { Allowance } from './admission.js'

export function checkSize(envelope: string, maxBytes: number): number {
  const bytes = Buffer.byteLength(envelope)
  if (bytes > maxBytes) throw tooLarge(maxBytes)
  return bytes
}

/**
 * Reads an HTTP body, refusing as soon as it is known to be too large. The rest is then discarded as it
 * arrives: closing the socket would keep the refusal from a peer that is still writing.
 */
export function readBody(stream: IncomingMessage, maxBytes: number, allowance?: Allowance): Promise<string> {
  return new Promise((resolve, reject) => {
    if (Number(stream.headers['content-length']) > maxBytes) throw tooLarge(maxBytes)
    const chunks: Buffer[] = []
    let bytes = 0
    const collect = (chunk: Buffer): void => {
      try {
        bytes += chunk.length
        if (bytes > maxBytes) throw tooLarge(maxBytes)
        allowance?.take(chunk.length)
        chunks.push(chunk)
      } catch (error) {
        stream.off('data', collect)
        chunks.length = 0
        reject(error)
      }
    }
    stream.on('data', collect)
    stream.on('error', (cause) => {
      reject(new HidmError('message-incomplete', 'The connection ended before the message did.', { cause }))
    })
    stream.on('end', () => resolve(Buffer.concat(chunks.splice(0)).toString()))
  })
}

export function tooLarge(maxBytes: number): HidmError {
  return new HidmError('message-too-large', `A message may have at most ${maxBytes} bytes.`)
}
