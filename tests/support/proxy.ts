import { createServer, request as httpRequest } from 'node:http'

/**
 * An HTTP load balancer on loopback that takes `targets` (ports) in turn. Like a usual one, it moves on from a
 * target that refuses the connection, and answers 502 when one fails later. `served` counts answers by port.
 */
export async function startBalancer(port, targets = []) {
  let turn = 0
  const balancer = {
    url: `http://127.0.0.1:${port}`,
    targets,
    served: new Map(),
    /** Told of each request as it goes to a target. */
    onForward: undefined,
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),
  }

  function forward(request, body, response, [target, ...others]) {
    if (!target) return response.writeHead(502).end()
    const headers = { ...request.headers, 'x-forwarded-for': request.socket.remoteAddress }
    const { method, url: path } = request
    const outgoing = httpRequest({ host: '127.0.0.1', port: target, method, path, headers, agent: false })
    outgoing.on('response', (answer) => {
      balancer.served.set(target, (balancer.served.get(target) ?? 0) + 1)
      answer.on('error', () => response.destroy())
      answer.pipe(response.writeHead(answer.statusCode, answer.headers))
    })
    outgoing.on('error', ({ code }) => {
      if (response.headersSent) response.destroy()
      else forward(request, body, response, code === 'ECONNREFUSED' ? others : [])
    })
    outgoing.end(body, () => balancer.onForward?.(target))
  }

  const server = createServer((request, response) => {
    const chunks = []
    request.on('data', (chunk) => chunks.push(chunk))
    request.on('end', () => {
      const first = turn++ % balancer.targets.length
      const order = [...balancer.targets.slice(first), ...balancer.targets.slice(0, first)]
      forward(request, Buffer.concat(chunks), response, order)
    })
  })
  await new Promise((resolve) => server.listen(port, '127.0.0.1', resolve))
  return balancer
}
