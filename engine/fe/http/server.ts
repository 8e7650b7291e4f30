import { createServer } from 'node:http';
import { KEEP_ALIVE, Listener } from '../listener.ts';
import type { Services } from '../services.ts';
import { type Route, Router } from './router.ts';

/** Room for a `columns` header that names every column of a wide table. */
const MAX_HEADER_BYTES = 256 << 10;
const HEADERS_TIMEOUT_MS = 60_000;
/** Longer than clients' own, so that they are the ones to close an idle connection. */
const IDLE_TIMEOUT_MS = 75_000;

export function createHttpListener({ accounts, logger }: Services, routes: readonly Route[]): Listener {
  const router = new Router(routes, accounts, logger);
  const server = createServer({
    ...KEEP_ALIVE,
    maxHeaderSize: MAX_HEADER_BYTES,
    headersTimeout: HEADERS_TIMEOUT_MS,
    keepAliveTimeout: IDLE_TIMEOUT_MS,
    // An upload may take as long as its own `timeout` header allows.
    requestTimeout: 0,
  });
  const listener = new Listener(server, logger);
  server.on('request', (request, response) => listener.track(router.serve(request, response)));
  return listener;
}
