import { request as requestHttp } from 'node:http';
import { request as requestHttps } from 'node:https';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';

const REPLY_TIMEOUT_MS = 30_000;

export interface Credentials {
  readonly username: string;
  readonly password: string;
}

export type FailureKind = 'unreachable' | 'unauthorized' | 'notNerite' | 'unavailable' | 'rejected';

export class FrontendError extends Error {
  readonly kind: FailureKind;

  constructor(kind: FailureKind, message: string) {
    super(message);
    this.name = 'FrontendError';
    this.kind = kind;
  }
}

interface HttpRequest {
  readonly method: 'GET' | 'POST' | 'PUT';
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | AsyncIterable<Uint8Array>;
  readonly signal?: AbortSignal;
}

/** An FE's HTTP port. Every failure of the exchange is a FrontendError. */
export class FrontendConnection {
  readonly url: URL;
  readonly credentials: Credentials;

  /** In PEM, for an authority that is not a public one. */
  private readonly ca: string | undefined;

  constructor(url: URL, credentials: Credentials, ca?: string) {
    this.ca = ca;
    this.url = url;
    this.credentials = credentials;
  }

  /** Calls a route that replies in Doris's envelope, and gives its `data`. With a body, it is a POST. */
  async call<Data>(path: string, body?: object): Promise<Data> {
    const content = body && { headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
    const signal = AbortSignal.timeout(REPLY_TIMEOUT_MS);
    const envelope = await this.send({ method: body ? 'POST' : 'GET', path, signal, ...content });
    if (typeof envelope.code !== 'number') throw this.notNerite();
    if (envelope.code !== 0)
      throw new FrontendError(
        envelope.code === 503 ? 'unavailable' : 'rejected',
        String(envelope.data ?? envelope.msg),
      );
    return envelope.data as Data;
  }

  /** Gives the JSON object that the route replies with. */
  async send(request: HttpRequest): Promise<Record<string, unknown>> {
    const { status, body } = await this.exchange(request);
    if (status === 401) {
      const { username } = this.credentials;
      throw new FrontendError('unauthorized', `${this.url.origin} refused the password of the user ${username}.`);
    }
    const reply = parseObject(body);
    if (reply === undefined) throw this.notNerite();
    return reply;
  }

  private exchange({
    method,
    path,
    headers,
    body = '',
    signal,
  }: HttpRequest): Promise<{ status?: number; body: string }> {
    const { username, password } = this.credentials;
    const send = this.url.protocol === 'https:' ? requestHttps : requestHttp;
    return new Promise((resolve, reject) => {
      const fail = (error: NodeJS.ErrnoException): void => reject(this.explain(error));
      // No agent: a connection that was kept alive may be closed by the server just as it is used again.
      const request = send(this.url, {
        method,
        path,
        headers,
        signal,
        auth: `${username}:${password}`,
        agent: false,
        ca: this.ca,
      });
      request.on('error', fail).on('response', (response) => {
        text(response)
          .then((reply) => resolve({ status: response.statusCode, body: reply }), fail)
          .finally(() => request.destroy());
      });
      if (typeof body === 'string') {
        request.end(body);
        return;
      }
      // A body that fails part way must not look complete, so its request is destroyed and never ended.
      const source = Readable.from(body, { objectMode: false }).on('error', (error) => {
        reject(error);
        request.destroy();
      });
      source.pipe(request).on('close', () => source.destroy());
    });
  }

  private explain(error: NodeJS.ErrnoException): FrontendError {
    if (error.code?.startsWith('HPE_')) return this.notNerite();
    const cause =
      error.name === 'AbortError' ? `no reply in ${REPLY_TIMEOUT_MS / 1000} s` : (error.code ?? error.message);
    return new FrontendError('unreachable', `Cannot reach Nerite at ${this.url.origin} (${cause}).`);
  }

  private notNerite(): FrontendError {
    return new FrontendError('notNerite', `${this.url.origin} does not answer as Nerite's HTTP port does.`);
  }
}

function parseObject(json: string): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(json);
    return typeof value === 'object' && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}
