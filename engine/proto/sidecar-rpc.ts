// The sidecar's interface as a gRPC service. Messages are JSON, since they carry schemas and values of any type.
import type { MethodDefinition } from '@grpc/grpc-js';
import type { ErrorKind } from '../core/errors.ts';
import { deserialize, serialize } from '../core/serialize.ts';

/** A job's own failure is a reply, so that gRPC's errors all mean that the sidecar was not reached. */
export type JobReply = { readonly result: unknown } | { readonly kind: ErrorKind; readonly message: string };

const encode = (message: unknown): Buffer => Buffer.from(serialize(message));

const method = (name: string): MethodDefinition<unknown, JobReply> => ({
  path: `/nerite.sidecar.v1.Sidecar/${name}`,
  requestStream: false,
  responseStream: false,
  requestSerialize: encode,
  responseSerialize: encode,
  requestDeserialize: (bytes) => deserialize(bytes.toString()),
  responseDeserialize: (bytes) => deserialize(bytes.toString()) as JobReply,
});

export const SIDECAR_SERVICE = { compact: method('Compact'), scrub: method('Scrub'), fetch: method('Fetch') } as const;

const MAX_MESSAGE_BYTES = 256 << 20;

/** Pings tell either end that the other has hung, however long a job takes. */
export const SIDECAR_CHANNEL_OPTIONS = {
  'grpc.max_receive_message_length': MAX_MESSAGE_BYTES,
  'grpc.keepalive_time_ms': 10_000,
  'grpc.keepalive_timeout_ms': 20_000,
  'grpc.enable_channelz': 0,
} as const;
