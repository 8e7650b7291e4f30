import type { DataType } from './types.ts';
import type { NonNullValue, Value } from './values.ts';

export interface ColumnSchema {
  /** Stable for the life of the table, and never reused. Files know columns by id alone. */
  readonly id: number;
  readonly name: string;
  readonly type: DataType;
  readonly nullable: boolean;
}

export interface TabletSchema {
  readonly columns: readonly ColumnSchema[];
  /** Rows are sorted by this many leading columns, NULLs first. May be 0. */
  readonly keyCount: number;
}

export type Distribution =
  { readonly kind: 'hash'; readonly columnIds: readonly number[] } | { readonly kind: 'random' };

/**
 * A range holds `lower <= key < upper`, compared column by column. A bound may name fewer columns than the key; the
 * rest count as lowest. No `lower` is below everything, NULL included; no `upper` is above everything.
 */
export type PartitionBounds =
  | { readonly kind: 'all' }
  | { readonly kind: 'range'; readonly lower?: readonly NonNullValue[]; readonly upper?: readonly NonNullValue[] }
  | { readonly kind: 'list'; readonly keys: readonly (readonly Value[])[] };

export interface PartitionLayout {
  readonly id: number;
  readonly name: string;
  readonly bounds: PartitionBounds;
  /** One for each bucket, in bucket order. */
  readonly tabletIds: readonly number[];
}

/** All that is needed to send a row to its tablet. */
export interface TableLayout {
  readonly schema: TabletSchema;
  readonly partitionColumnIds: readonly number[];
  readonly partitions: readonly PartitionLayout[];
  readonly distribution: Distribution;
}
