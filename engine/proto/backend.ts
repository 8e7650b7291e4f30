// All that an FE can ask of a BE. Each call is unary or streams one way, and carries plain data.

import type { TableLayout, TabletSchema } from '../core/schema.ts';
import type { Statistics } from '../core/statistics.ts';
import type { Value } from '../core/values.ts';
import type { WireBatch } from './batch.ts';
import type { Fragment, FragmentProfile } from './plan.ts';

export interface Backend {
  /** Idempotent and durable. A new tablet is empty, at FIRST_VERSION. */
  createTablets(request: { readonly tabletIds: readonly number[]; readonly schema: TabletSchema }): Promise<void>;
  /** Idempotent. The files go once no query reads them. */
  dropTablets(request: { readonly tabletIds: readonly number[] }): Promise<void>;
  /** Moves tablets that the catalog does not know out of the way, and keeps their files. */
  setAsideTablets(request: { readonly tabletIds: readonly number[] }): Promise<void>;
  report(): Promise<BackendReport>;

  /** Writes pending rowsets, and resolves once they are durable. A load that fails leaves no files. */
  load(request: LoadRequest, input: AsyncIterable<Uint8Array | WireBatch>, signal: AbortSignal): Promise<LoadResult>;
  /** Idempotent. Called in version order for each tablet, after the commit. */
  publish(request: PublishRequest): Promise<void>;
  /** Idempotent. Removes the pending rowsets of a transaction that did not commit. */
  abort(request: { readonly txnId: number }): Promise<void>;

  /** Runs a fragment at the reader's pace. Aborting the signal stops it, and the stream throws the signal's reason. */
  execute(request: ExecuteRequest, signal: AbortSignal): AsyncIterable<ExecuteMessage>;
}

export const FIRST_VERSION = 1;

export interface TabletReport {
  readonly tabletId: number;
  readonly version: number;
  readonly rowsetCount: number;
  readonly rowCount: number;
  readonly dataBytes: number;
}

export interface BackendReport {
  readonly tablets: readonly TabletReport[];
  /** Transactions with rowsets that are neither published nor aborted. */
  readonly pendingTxnIds: readonly number[];
}

export interface CsvFormat {
  readonly kind: 'csv';
  readonly columnSeparator: Uint8Array;
  /** With a plain line feed, a carriage return before it is dropped. */
  readonly lineDelimiter: Uint8Array;
  readonly enclose?: number;
  readonly escape?: number;
  readonly trimDoubleQuotes: boolean;
  /** Leading records to drop. */
  readonly skipLines: number;
  /** An unquoted empty field is NULL in a text column too. In any other column it always is. */
  readonly emptyFieldAsNull: boolean;
  /** When false, a value that does not convert is stored as NULL where the column allows. */
  readonly strict: boolean;
}

export interface LoadRequest {
  readonly txnId: number;
  readonly layout: TableLayout;
  /** CSV comes as bytes. Batches come with the types of the columns that `fields` name; lengths are checked here. */
  readonly format: CsvFormat | { readonly kind: 'batches' };
  /** The column id for each input field, or null for a field to skip. */
  readonly fields: readonly (number | null)[];
  /** A value for every column that `fields` leaves out, by column id. */
  readonly defaults: Readonly<Record<number, Value>>;
}

export interface LoadResult {
  readonly rowCount: number;
  /** The tablets that got rows. */
  readonly tablets: readonly { readonly tabletId: number; readonly rowCount: number; readonly dataBytes: number }[];
  readonly statistics: Statistics;
}

export interface PublishRequest {
  readonly txnId: number;
  /** Every tablet of each partition that the load touched; one that got no rows only moves to the version. */
  readonly tablets: readonly { readonly tabletId: number; readonly version: number; readonly hasRows: boolean }[];
}

export interface ExecuteRequest {
  readonly fragment: Fragment;
  readonly memoryLimitBytes: number;
  /** Whether to time each node, for EXPLAIN ANALYZE. */
  readonly timed: boolean;
}

/** Batches, and then one profile. */
export type ExecuteMessage =
  | { readonly kind: 'batch'; readonly batch: WireBatch }
  | { readonly kind: 'profile'; readonly profile: FragmentProfile };
