// Doris's connectors send their loads to a BE. It passes them to the leader, which runs every load.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { finished } from 'node:stream/promises';
import { messageOf } from '../core/errors.ts';
import { clusterTls, isEncrypted, TLS_REQUIRED } from '../core/tls.ts';
import type { FrontendApi } from '../proto/frontend.ts';
import { FRONTEND_SERVICE } from '../proto/frontend.ts';
import type { Reply } from '../proto/relay.ts';
import { relay } from '../proto/relay.ts';
import { RpcClient } from '../proto/rpc/client.ts';
import type { Badge } from '../proto/rpc/frames.ts';

const LOAD_PATH = /^\/api\/([^?]+\/_stream_load(_2pc)?|_http_stream)(\?|$)/;
const LOCATE_TIMEOUT_MS = 3000;

export class LoadRelay {
  readonly #frontends: readonly RpcClient<FrontendApi>[];
  readonly #badge: () => Badge;

  constructor(addresses: readonly string[], badge: () => Badge) {
    this.#frontends = addresses.map((address) => new RpcClient(FRONTEND_SERVICE, address, badge));
    this.#badge = badge;
  }

  /** Says whether the request is a load. */
  readonly take = (request: IncomingMessage, response: ServerResponse): boolean => {
    const isLoad = LOAD_PATH.test(request.url ?? '');
    if (isLoad) void this.#serve(request, response);
    return isLoad;
  };

  close(): void {
    for (const client of this.#frontends) client.close();
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const gone = new AbortController();
    response.once('close', () => gone.abort());
    const { status, headers, body } = await this.#pass(request, gone.signal).catch((error: unknown): Reply => {
      const text = `[SERVICE_UNAVAILABLE]${messageOf(error)} It is unknown whether this took effect: try again with the same label.`;
      // A load's client reads the capitals, and that of a second phase the others.
      const failure = /_2pc(\?|$)/.test(request.url ?? '')
        ? { status: 'Fail', msg: text }
        : { Status: 'Fail', Message: text };
      return { status: 200, headers: { 'content-type': 'application/json' }, body: JSON.stringify(failure) };
    });
    await finished(request.resume(), { signal: AbortSignal.timeout(LOCATE_TIMEOUT_MS) }).catch(() => {});
    response.writeHead(status, { ...headers, 'content-length': Buffer.byteLength(body) }).end(body);
  }

  async #pass(request: IncomingMessage, signal: AbortSignal): Promise<Reply> {
    const { method = '', url = '', headers, socket } = request;
    if (clusterTls() && !isEncrypted(socket))
      return { status: 403, headers: {}, body: `${TLS_REQUIRED} Use https://.\n` };
    const patience = AbortSignal.timeout(LOCATE_TIMEOUT_MS);
    const leader = await Promise.any(this.#frontends.map(({ api }) => api.locateLeader({}, patience))).catch(
      ({ errors }: AggregateError) => Promise.reject(errors[0]),
    );
    const body = request.iterator({ destroyOnReturn: false });
    return relay(
      leader,
      this.#badge().token,
      { method, url, headers, body, clientAddress: socket.remoteAddress ?? '' },
      signal,
    );
  }
}
