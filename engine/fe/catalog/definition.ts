// A table as it stands once `defineTable` has checked it.
import type { ColumnSchema, Distribution, PartitionBounds } from '../../core/schema.ts';
import type { NonNullValue } from '../../core/values.ts';

export type ColumnDefault = { readonly kind: 'value'; readonly value: NonNullValue } | { readonly kind: 'now' };

export interface ColumnDefinition extends ColumnSchema {
  /** Without one, a row that leaves the column out has NULL there. */
  readonly default?: ColumnDefault;
  readonly comment: string;
}

export interface PartitionDefinition {
  readonly name: string;
  readonly bounds: PartitionBounds;
}

/** A table that is not partitioned has one partition, named after it. Ranges are in ascending order. */
export interface Partitioning {
  readonly kind: 'none' | 'range' | 'list';
  readonly columnIds: readonly number[];
  readonly partitions: readonly PartitionDefinition[];
}

/** Plain data with every default filled in, so two requests that mean the same table give equal definitions. */
export interface TableDefinition {
  readonly name: string;
  readonly columns: readonly ColumnDefinition[];
  readonly keyCount: number;
  readonly partitioning: Partitioning;
  readonly distribution: Distribution;
  readonly bucketCount: number;
  readonly replicaCount: number;
  readonly comment: string;
}

/** The same table under another name. */
export function renameDefinition(definition: TableDefinition, name: string): TableDefinition {
  const { partitioning } = definition;
  if (partitioning.kind !== 'none') return { ...definition, name };
  return { ...definition, name, partitioning: { ...partitioning, partitions: [{ name, bounds: { kind: 'all' } }] } };
}
