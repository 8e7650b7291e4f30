import type { ErrorKind } from '../../core/errors.ts';

/** Functions that run on a worker. Each takes one request; it and the reply are passed by structured clone. */
export type Service = Record<string, (request: never) => unknown>;

export interface CallMessage {
  readonly id: number;
  readonly method: string;
  readonly request: unknown;
}

export type ReplyMessage =
  | { readonly id: number; readonly ok: true; readonly result: unknown }
  | {
      readonly id: number;
      readonly ok: false;
      readonly kind: ErrorKind;
      readonly message: string;
      readonly stack?: string;
    };

/** With fewer rows than this, another thread costs more than it saves. */
export const PARALLEL_ROWS = 16_384;
