import { z } from 'zod'
import { fromUtf8 } from '../../common/bytes.js'
import { HidmError } from '../../common/errors.js'
import type { Message } from '../message.js'

const BASE = 'https://didcomm.org'

export const FORWARD = `${BASE}/routing/2.0/forward`

/** The message types of coordinate-mediation. Its versions differ in names only, and in two bodies. */
export const COORDINATION = {
  '2.0': {
    request: `${BASE}/coordinate-mediation/2.0/mediate-request`,
    grant: `${BASE}/coordinate-mediation/2.0/mediate-grant`,
    deny: `${BASE}/coordinate-mediation/2.0/mediate-deny`,
    update: `${BASE}/coordinate-mediation/2.0/keylist-update`,
    updated: `${BASE}/coordinate-mediation/2.0/keylist-update-response`,
    query: `${BASE}/coordinate-mediation/2.0/keylist-query`,
    list: `${BASE}/coordinate-mediation/2.0/keylist`,
  },
  '3.0': {
    request: `${BASE}/coordinate-mediation/3.0/mediate-request`,
    grant: `${BASE}/coordinate-mediation/3.0/mediate-grant`,
    deny: `${BASE}/coordinate-mediation/3.0/mediate-deny`,
    update: `${BASE}/coordinate-mediation/3.0/recipient-update`,
    updated: `${BASE}/coordinate-mediation/3.0/recipient-update-response`,
    query: `${BASE}/coordinate-mediation/3.0/recipient-query`,
    list: `${BASE}/coordinate-mediation/3.0/recipient`,
  },
} as const

/** The message types of messagepickup 3.0. */
export const PICKUP = {
  statusRequest: `${BASE}/messagepickup/3.0/status-request`,
  status: `${BASE}/messagepickup/3.0/status`,
  deliveryRequest: `${BASE}/messagepickup/3.0/delivery-request`,
  delivery: `${BASE}/messagepickup/3.0/delivery`,
  received: `${BASE}/messagepickup/3.0/messages-received`,
  liveChange: `${BASE}/messagepickup/3.0/live-delivery-change`,
} as const

const MAX_DID_LENGTH = 4096
const MAX_LIST_LENGTH = 1000

/** A DID or the id of one of its keys, read as the DID. */
export const routingDid = z
  .string()
  .max(MAX_DID_LENGTH)
  .regex(/^did:[a-z0-9]+:[\w.:%=-]+(#[!-~]*)?$/)
  .transform((didUrl) => didUrl.replace(/#.*/, ''))

const attachmentId = z.string().max(256)

export const forwardBody = z.object({ next: routingDid })

/** Entries are checked one by one later, since a bad one must not fail the others. */
export const updateBody = z.object({
  updates: z.array(z.object({ recipient_did: z.string(), action: z.string() })).max(MAX_LIST_LENGTH),
})

export const updatedBody = z.object({
  updated: z.array(z.object({ recipient_did: z.string(), result: z.string() })),
})

export const queryBody = z.object({
  paginate: z.object({ limit: z.int().min(0), offset: z.int().min(0) }).nullish(),
})

export const statusRequestBody = z.object({ recipient_did: routingDid.nullish() })

/** `after` is our extension: it skips the queue up to that attachment, which the client is leaving there. */
export const deliveryRequestBody = statusRequestBody.extend({
  limit: z.int().min(1),
  after: attachmentId.optional(),
})

export const receivedBody = z.object({ message_id_list: z.array(attachmentId).max(MAX_LIST_LENGTH) })

export const liveChangeBody = z.object({ live_delivery: z.boolean() })

/** Throws `message-invalid`, naming the field but not its value. */
export function readBody<Body>(message: Message, schema: z.ZodType<Body>): Body {
  const parsed = schema.safeParse(message.body)
  if (parsed.success) return parsed.data
  const field = ['body', ...(parsed.error.issues[0]?.path ?? [])].join('.')
  throw new HidmError('message-invalid', `The message's ${field} is missing or not valid.`)
}

/** The envelope that an attachment of a forward or a delivery holds, as text. */
export function attachedEnvelope({ data }: NonNullable<Message['attachments']>[number]): string {
  if (typeof data.base64 === 'string') return fromUtf8(Buffer.from(data.base64, 'base64'))
  if (typeof data.json === 'string') return data.json
  if (data.json) return JSON.stringify(data.json)
  throw new HidmError('message-invalid', 'An attachment must hold its message as json or base64.')
}
