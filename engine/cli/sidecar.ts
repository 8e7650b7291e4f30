import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { resolve } from 'node:path';
import { Gauge, Registry } from 'prom-client';
import { JobRunner } from '../sidecar/job-runner.ts';
import { serveJobs } from '../sidecar/rpc-server.ts';
import { formatAddress } from './server/address.ts';
import { explainListenFailure } from './server/listen-failure.ts';
import { backendFolder, socketPath } from './server/paths.ts';
import { whenAskedToStop } from './server/stop.ts';

export interface SidecarOptions {
  readonly dataDir: string;
  readonly socket: string;
  readonly host: string;
  readonly httpPort: number;
}

export async function sidecar(options: SidecarOptions): Promise<void> {
  const askedToStop = whenAskedToStop();
  const socket = socketPath(options.socket, '--socket');
  const registry = new Registry();
  new Gauge({
    name: 'process_resident_memory_bytes',
    help: 'The memory that the sidecar holds',
    registers: [registry],
    collect() {
      this.set(process.memoryUsage.rss());
    },
  });
  const http = createServer(async ({ url = '' }, response) => {
    const [path] = url.split('?', 1);
    if (path === '/metrics') {
      response.writeHead(200, { 'content-type': registry.contentType }).end(await registry.metrics());
      return;
    }
    const [code, status, msg] =
      path === '/api/health' ? [200, 'OK', 'OK'] : [404, 'Not Found', 'The routes are /metrics and /api/health.'];
    response.writeHead(code, { 'content-type': 'application/json' }).end(JSON.stringify({ status, msg }));
  });

  const runner = new JobRunner(backendFolder(resolve(options.dataDir)));
  const stopJobs = await serveJobs(runner, socket, registry);
  try {
    await once(http.listen(options.httpPort, options.host), 'listening').catch((error: unknown) => {
      throw explainListenFailure(error, options) ?? error;
    });
    const { port } = http.address() as AddressInfo;
    console.log(`The sidecar is ready: unix:${socket} http://${formatAddress(options.host, port)}`);
    await askedToStop;
  } finally {
    http.close().closeAllConnections();
    await stopJobs();
    await runner.close();
  }
}
