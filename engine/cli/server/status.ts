// The HTTP port of a process that has only metrics and health to offer.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Registry } from 'prom-client';

export async function serveStatus(
  { host, httpPort }: { readonly host: string; readonly httpPort: number },
  registry: Registry,
  problem: () => string | undefined = () => undefined,
): Promise<{ readonly port: number; close(): Promise<void> }> {
  const health = (msg = problem()): readonly [number, string, string] =>
    msg ? [503, 'Unavailable', msg] : [200, 'OK', 'OK'];
  const http = createServer(async ({ url = '' }, response) => {
    const [path] = url.split('?', 1);
    if (path === '/metrics') {
      response.writeHead(200, { 'content-type': registry.contentType }).end(await registry.metrics());
      return;
    }
    const [code, status, msg] =
      path === '/api/health' ? health() : [404, 'Not Found', 'The routes are /metrics and /api/health.'];
    response.writeHead(code, { 'content-type': 'application/json' }).end(JSON.stringify({ status, msg }));
  });
  await once(http.listen(httpPort, host), 'listening');
  return { port: (http.address() as AddressInfo).port, close: async () => http.close().closeAllConnections() };
}
