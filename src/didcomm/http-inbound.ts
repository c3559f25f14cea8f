import express, { type Router } from 'express'
import { ENCRYPTED_MEDIA_TYPE } from './envelope/jwe.js'
import { LIMITS } from './limits.js'
import { readBody } from './message-size.js'
import type { DidCommV2Api } from './module.js'
import { toRefusal } from './refusal.js'

const STATUSES = new Map([
  ['message-too-large', 413],
  ['internal-error', 500],
  ['service-unreachable', 502],
  ['try-later', 503],
])

/**
 * `POST /`: 200 with a reply on the return route, 202 without one, or `{"error":{"code","message"}}`.
 * It reads the body itself, so mount it before any body parser. `maxBytes` becomes the agent's stated limit.
 */
export function didcommRouter(api: DidCommV2Api, { maxBytes }: { maxBytes: number }): Router {
  api.maxReceiveBytes = Math.min(maxBytes, LIMITS.envelopeBytes)
  return express.Router().post('/', async (request, response) => {
    try {
      const reply = await api.receive(await readBody(request, api.maxReceiveBytes))
      if (reply === undefined) response.status(202).end()
      else response.status(200).setHeader('content-type', ENCRYPTED_MEDIA_TYPE).end(reply)
    } catch (error) {
      const { code, message } = toRefusal(error)
      response.status(statusOf(code)).json({ error: { code, message } })
    }
  })
}

/** A failing store is our fault. Any other unlisted code is the sender's. */
function statusOf(code: string): number {
  return STATUSES.get(code) ?? (code.startsWith('storage-') ? 500 : 400)
}
