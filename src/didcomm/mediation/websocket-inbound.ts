import type { Server } from 'node:http'
import { type RawData, WebSocket, WebSocketServer } from 'ws'
import { HidmError } from '../../common/errors.js'
import type { LiveConnection } from '../handlers.js'
import type { DidCommV2Api } from '../module.js'

interface SocketLimits {
  /** The largest envelope that a peer may send. */
  maxBytes: number
  maxSockets: number
}

const HEARTBEAT_MS = 30_000
const MAX_UNREAD_ENVELOPES = 4
const CLOSE = { refused: 1008, internalError: 1011 }

/** Takes one envelope a WebSocket message, on any path of `server`. Gives the function that ends it. */
export function serveWebSockets(api: DidCommV2Api, server: Server, limits: SocketLimits): () => void {
  const sockets = new WebSocketServer({
    noServer: true,
    maxPayload: limits.maxBytes,
    verifyClient: (_request, decide): void => decide(sockets.clients.size < limits.maxSockets, 503),
  })
  server.on('upgrade', (request, stream, head) => {
    sockets.handleUpgrade(request, stream, head, (socket) => {
      // `ws` closes the socket itself after a bad frame; without a listener the process would end.
      socket.on('error', () => undefined)
      dropWhenSilent(socket)
      receiveInOrder(api, socket, asConnection(socket, limits.maxBytes * MAX_UNREAD_ENVELOPES))
    })
  })
  return () => {
    sockets.close()
    for (const socket of sockets.clients) socket.terminate()
  }
}

function receiveInOrder(api: DidCommV2Api, socket: WebSocket, connection: LiveConnection): void {
  let previous = Promise.resolve()
  let waiting = 0

  async function answer(data: RawData): Promise<void> {
    try {
      const reply = await api.receive(data.toString(), connection)
      if (reply) connection.send(reply)
    } catch (error) {
      // Nobody can be sent a problem report, and silence would look like acceptance.
      if (error instanceof HidmError) socket.close(CLOSE.refused, error.code.slice(0, 100))
      else socket.close(CLOSE.internalError, 'internal-error')
    }
    if (--waiting === 0) socket.resume()
  }

  socket.on('message', (data) => {
    waiting++
    socket.pause()
    previous = previous.then(() => answer(data))
  })
}

function asConnection(socket: WebSocket, maxUnreadBytes: number): LiveConnection {
  const closed = new Promise<void>((resolve) => socket.once('close', () => resolve()))
  return {
    send(envelope: string): void {
      if (socket.bufferedAmount > maxUnreadBytes) socket.terminate()
      else if (socket.readyState === WebSocket.OPEN) socket.send(envelope)
    },
    onClose(listener: () => void): void {
      void closed.then(listener)
    },
  }
}

function dropWhenSilent(socket: WebSocket): void {
  let answered = true
  const heartbeat = setInterval(() => {
    if (!answered) return socket.terminate()
    answered = false
    socket.ping()
  }, HEARTBEAT_MS)
  socket.on('pong', () => {
    answered = true
  })
  socket.once('close', () => clearInterval(heartbeat))
}
