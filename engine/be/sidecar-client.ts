// A sidecar in another process, reached by gRPC over a unix socket. It may start later, and come and go.

import { Client, credentials, status } from '@grpc/grpc-js';
import { NeriteError } from '../core/errors.ts';
import { CLIENT_OPTIONS } from '../proto/rpc/frames.ts';
import type { CompactionJob, CompactionResult, FetchJob, Sidecar } from '../proto/sidecar.ts';
import { SIDECAR_CHANNEL_OPTIONS, SIDECAR_SERVICE } from '../proto/sidecar-rpc.ts';
import type { SegmentInfo } from '../proto/tablet.ts';

export class SidecarClient implements Sidecar {
  readonly #socket: string;
  readonly #client: Client;

  /** `socket` is an absolute path. */
  constructor(socket: string) {
    this.#socket = socket;
    this.#client = new Client(`unix:${socket}`, credentials.createInsecure(), {
      ...SIDECAR_CHANNEL_OPTIONS,
      ...CLIENT_OPTIONS,
    });
  }

  compact(job: CompactionJob, signal: AbortSignal): Promise<CompactionResult> {
    return this.#call('compact', job, signal);
  }

  scrub(segment: SegmentInfo, signal: AbortSignal): ReturnType<Sidecar['scrub']> {
    return this.#call('scrub', segment, signal);
  }

  fetch(job: FetchJob, signal: AbortSignal): Promise<void> {
    return this.#call('fetch', job, signal);
  }

  async close(): Promise<void> {
    this.#client.close();
  }

  #call<Result>(method: keyof typeof SIDECAR_SERVICE, request: unknown, signal: AbortSignal): Promise<Result> {
    const { path, requestSerialize, responseDeserialize } = SIDECAR_SERVICE[method];
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const cancel = (): void => call.cancel();
      const call = this.#client.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        (error, reply) => {
          signal.removeEventListener('abort', cancel);
          if (signal.aborted) reject(signal.reason);
          else if (!reply) reject(this.#unreachable(error?.code, error?.details));
          else if ('result' in reply) resolve(reply.result as Result);
          else reject(new NeriteError(reply.kind, reply.message));
        },
      );
      signal.addEventListener('abort', cancel, { once: true });
    });
  }

  #unreachable(code: status | undefined, details = 'no reply'): NeriteError {
    const advice = code === status.UNIMPLEMENTED ? 'Run the same version of Nerite in both.' : 'Start nerite sidecar.';
    return new NeriteError('unavailable', `The sidecar at ${this.#socket} did not answer (${details}). ${advice}`);
  }
}
