import { type IncomingMessage, request as requestHttp } from 'node:http';
import { type RequestOptions, request as requestHttps } from 'node:https';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import type { KubeConfig } from '@kubernetes/client-node';

const REQUEST_TIMEOUT_MS = 30_000;
const WATCH_SECONDS = 240;
const AS_MANAGER = 'fieldManager=nerite-operator&fieldValidation=Strict';

export interface WatchEvent<T> {
  readonly type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK';
  readonly object: T;
}

class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(`The Kubernetes API answered ${status}: ${message}`);
    this.name = 'ApiError';
    this.status = status;
  }
}

export const hasStatus = (error: unknown, status: number): error is ApiError =>
  error instanceof ApiError && error.status === status;

/**
 * The API server, in plain JSON, with a deadline on every call. The client library supplies only authentication: its
 * typed models drop and rename fields, and its watches can neither time out nor report every error.
 */
export class KubernetesApi {
  private readonly config: KubeConfig;

  private readonly onWrite: (path: string) => void;

  constructor(config: KubeConfig, onWrite: (path: string) => void = () => {}) {
    this.onWrite = onWrite;
    this.config = config;
  }

  async get<T>(path: string, signal?: AbortSignal): Promise<T> {
    return JSON.parse(await text(await this.open(path, { method: 'GET', signal, timeout: REQUEST_TIMEOUT_MS })));
  }

  async find<T>(path: string): Promise<T | undefined> {
    return this.get<T>(path).catch((error: unknown) => (hasStatus(error, 404) ? undefined : Promise.reject(error)));
  }

  create<T>(collection: string, object: object): Promise<T> {
    return this.write('POST', `${collection}?${AS_MANAGER}`, 'application/json', object);
  }

  /** Fails with 409 if the object has changed since `resourceVersion`, or been deleted and made again. */
  patch<T>(
    path: string,
    resourceVersion: string,
    patch: { metadata?: object; spec?: object; status?: object },
  ): Promise<T> {
    return this.write('PATCH', `${path}?${AS_MANAGER}`, 'application/merge-patch+json', {
      ...patch,
      metadata: { ...patch.metadata, resourceVersion },
    });
  }

  /** Server-side apply: it sets the fields that the object has, and removes those that an earlier one had. */
  apply<T>(path: string, object: object): Promise<T> {
    return this.write('PATCH', `${path}?${AS_MANAGER}&force=true`, 'application/apply-patch+yaml', object);
  }

  /** Fails with 409 if another object has the name by now. */
  async delete(path: string, uid: string, options: object = {}): Promise<void> {
    await this.write('DELETE', path, 'application/json', { ...options, preconditions: { uid } });
  }

  private async write<T>(method: string, path: string, type: string, content: object): Promise<T> {
    const body = JSON.stringify(content);
    const headers = { 'content-type': type, 'content-length': Buffer.byteLength(body) };
    this.onWrite(path);
    return JSON.parse(await text(await this.open(path, { method, headers, timeout: REQUEST_TIMEOUT_MS }, body)));
  }

  /** The changes after `resourceVersion`, until the server ends the watch. Throws when it breaks or falls silent. */
  async *watch<T>(path: string, resourceVersion: string, signal: AbortSignal): AsyncGenerator<WatchEvent<T>> {
    const query = { watch: 'true', allowWatchBookmarks: 'true', timeoutSeconds: `${WATCH_SECONDS}`, resourceVersion };
    const timeout = WATCH_SECONDS * 1000 + REQUEST_TIMEOUT_MS;
    const response = await this.open(`${path}?${new URLSearchParams(query)}`, { method: 'GET', signal, timeout });
    try {
      for await (const line of createInterface({ input: response })) {
        const event = JSON.parse(line);
        if (event.type === 'ERROR') throw new ApiError(event.object.code, event.object.message);
        yield event;
      }
    } finally {
      response.destroy();
    }
  }

  /** `options.timeout` is the longest silence to put up with. */
  private async open(path: string, options: RequestOptions, body?: string): Promise<IncomingMessage> {
    const cluster = this.config.getCurrentCluster();
    const url = new URL(`${cluster?.server.replace(/\/$/, '')}${path}`);
    await this.config.applyToHTTPSOptions(options);
    // The library makes an agent for each request. Node's own keeps connections, and is enough without a proxy.
    if (!cluster?.proxyUrl) options.agent = undefined;

    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const request = (url.protocol === 'https:' ? requestHttps : requestHttp)(url, options, resolve);
      request.on('timeout', () =>
        request.destroy(new Error(`The Kubernetes API at ${url.origin} did not answer in time`)),
      );
      request.on('error', reject).end(body);
    });
    const { statusCode = 0 } = response;
    if (statusCode >= 300) throw new ApiError(statusCode, failureMessage(await text(response)));
    return response;
  }
}

function failureMessage(body: string): string {
  try {
    return String(JSON.parse(body).message);
  } catch {
    return body.trim().slice(0, 200);
  }
}
