import { z } from 'zod'
import { HidmError } from '../../common/errors.js'
import type { MessageHandler } from '../../didcomm/handlers.js'
import { attachedEnvelope, FORWARD, forwardBody, readBody } from '../../didcomm/mediation/protocols.js'
import type { Queue } from './queue.js'

const MAX_ATTACHMENTS = 16

const jwe = z.object({ protected: z.string(), ciphertext: z.string() })

/** routing 2.0: anyone may leave encrypted mail for a registered DID. Success means that it is stored. */
export function forwardHandler(queue: Queue): MessageHandler {
  return {
    type: FORWARD,
    async handle({ message }): Promise<undefined> {
      const { next } = readBody(message, forwardBody)
      const envelopes = (message.attachments ?? []).map(attachedEnvelope)
      if (envelopes.length === 0 || envelopes.length > MAX_ATTACHMENTS || !envelopes.every(isEncrypted)) {
        throw new HidmError(
          'message-invalid',
          `A forward must carry 1 to ${MAX_ATTACHMENTS} encrypted messages.`,
        )
      }
      await queue.add(next, envelopes, message.expires_time)
    },
  }
}

function isEncrypted(envelope: string): boolean {
  try {
    return jwe.safeParse(JSON.parse(envelope)).success
  } catch {
    return false
  }
}
