import { nowSeconds } from '../../../src/common/time.js'
import type { Identity } from '../../../src/didcomm/identity.js'
import { createMessage } from '../../../src/didcomm/message.js'
import { createPeerIdentity } from '../../../src/didcomm/peer-did.js'
import { acceptReply } from '../../../src/didcomm/replies.js'
import { httpTransport } from '../../../src/didcomm/transport.js'
import { toWire } from '../../../src/protocols/encoding.js'
import type { Binding } from '../../../src/protocols/exchange.js'
import type { Licence } from '../../../src/protocols/licence.js'
import type { Agent } from '../../../src/runtime/agent.js'
import { REQUEST_SECONDS } from '../../../src/runtime/call.js'
import { drive, type Run } from './drive.js'

const post = httpTransport()

/** A packed request, which costs its sender next to nothing while it is timed. It expires in five minutes. */
export interface Prepared<Body = unknown> {
  binding: Binding
  body: Body
  send(): Promise<void>
  /** Opens the reply, and throws unless the request was granted. */
  check(): Promise<void>
}

export async function prepare<Body>(
  { didcomm }: Agent,
  { type, to, from = createPeerIdentity() }: { type: string; to: Licence; from?: Identity },
  makeBody: (binding: Binding) => Body | Promise<Body>,
): Promise<Prepared<Body>> {
  const request = createMessage(type, {}, { expires_time: nowSeconds() + REQUEST_SECONDS })
  const binding = { type, verifier: to.did, sender: from.did, thread: request.id }
  const body = await makeBody(binding)
  request.body = toWire(body) as Record<string, unknown>
  const envelope = await didcomm.pack({ ...request, return_route: 'all' }, { from, to: to.did })
  let reply = ''
  return {
    binding,
    body,
    async send() {
      reply = (await post(to.endpoint ?? '', envelope)) ?? ''
    },
    async check() {
      acceptReply(request, to.did, await didcomm.unpack(reply, [from]))
    },
  }
}

export function sendAll(requests: Prepared[], clients: number): Promise<Run> {
  return drive(
    requests.map(({ send }) => send),
    clients,
  )
}

/** A refusal is quick, and would pass for speed. */
export async function checkAll(requests: Prepared[]): Promise<void> {
  for (const request of requests) await request.check()
}
