import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Registry } from 'prom-client';

export interface HttpServer {
  readonly port: number;
  close(): Promise<void>;
}

/** Serves /metrics, and /api/health, which answers 503 for as long as `findProblem` finds one. */
export async function serveHealthAndMetrics(
  host: string,
  port: number,
  registry: Registry,
  findProblem: () => string | undefined,
  beforeScrape: () => void,
): Promise<HttpServer> {
  const server = createServer(async (request, response) => {
    const path = request.url?.split('?')[0];
    if (path === '/metrics') {
      beforeScrape();
      response.writeHead(200, { 'content-type': registry.contentType }).end(await registry.metrics());
    } else if (path === '/api/health') {
      const problem = findProblem();
      if (problem === undefined) reply(response, 200, 'OK', 'OK');
      else reply(response, 503, 'Unavailable', problem);
    } else {
      reply(response, 404, 'Not Found', 'The routes are /metrics and /api/health.');
    }
  });
  try {
    await once(server.listen(port, host || '127.0.0.1'), 'listening');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    throw new Error(`Port ${port} is in use. Stop what holds it, or choose another with --http-port.`);
  }
  return {
    port: (server.address() as AddressInfo).port,
    async close(): Promise<void> {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

function reply(response: ServerResponse, code: number, status: string, msg: string): void {
  response.writeHead(code, { 'content-type': 'application/json' }).end(JSON.stringify({ status, msg }));
}
