// All that an FE must remember. Only `applyEntry` changes it.
import type { PartitionLayout } from '../../core/schema.ts';
import type { ColumnStatistics } from '../../core/statistics.ts';
import type { TableDefinition } from '../catalog/definition.ts';
import type { Commit, Deletion } from './entries.ts';
import type { Job } from './jobs.ts';

export interface Partition extends PartitionLayout {
  /** For each bucket, the BEs that have a replica. */
  readonly replicas: readonly (readonly number[])[];
  /** By tablet, the replicas that cannot be read until they are cloned. Absent when there is none. */
  readonly stale?: Readonly<Record<number, readonly number[]>>;
  readonly committedVersion: number;
  /** What queries read. Behind `committedVersion` while a load is being published. */
  readonly visibleVersion: number;
  /** Times are in milliseconds since the epoch. */
  readonly visibleAt: number;
  readonly rowCount: number;
  readonly dataBytes: number;
}

/** Replaced, never changed, so whoever holds one holds a snapshot. */
export interface Table {
  readonly kind: 'table';
  readonly id: number;
  readonly database: string;
  readonly name: string;
  readonly definition: TableDefinition;
  readonly createdAt: number;
  /** In the order of the definition's. */
  readonly partitions: readonly Partition[];
  /** By column id. */
  readonly statistics: Readonly<Record<number, ColumnStatistics>>;
  /** The oldest first. */
  readonly jobs?: readonly Job[];
  /** The latest, oldest first. */
  readonly deletions?: readonly (Deletion & { readonly txnId: number; readonly createdAt: number })[];
}

export interface View {
  readonly kind: 'view';
  readonly database: string;
  readonly name: string;
  readonly columns: readonly { readonly name: string; readonly comment: string }[];
  readonly sql: string;
  /** Where the query's bare table names belong. */
  readonly defaultDatabase?: string;
  readonly comment: string;
  readonly createdAt: number;
}

export type Relation = Table | View;

export interface UsedLabel {
  readonly txnId: number;
  readonly committedAt: number;
}

export interface BackendInfo {
  readonly id: number;
  readonly host: string;
  readonly rpcPort: number;
  readonly httpPort: number;
  readonly zone?: string;
  readonly isDecommissioning: boolean;
}

/** A colocation group. It lasts as long as a table names it. */
export interface Group {
  readonly id: number;
  readonly name: string;
  /** Absent for a global one. */
  readonly database?: string;
  readonly keyTypes: readonly string[];
  readonly replicaCount: number;
  /** For each bucket, the BEs on which it belongs. */
  readonly buckets: Partition['replicas'];
  readonly isMarkedUnstable: boolean;
}

export interface Database {
  readonly id: number;
  readonly name: string;
  readonly relations: Map<string, Relation>;
  /** Oldest first. Those that we made up are kept apart, so that a flood of them pushes out none of a client's own. */
  readonly labels: { readonly given: Map<string, UsedLabel>; readonly generated: Map<string, UsedLabel> };
}

export interface State {
  /** Ids below this may have been handed out. */
  nextFreeId: number;
  /** Both are 0 on a single node. Each leader has a greater epoch than the last. */
  clusterId: number;
  epoch: number;
  readonly backends: Map<number, BackendInfo>;
  /** By `groupKey`. */
  readonly groups: Map<string, Group>;
  readonly databases: Map<string, Database>;
  readonly tablesById: Map<number, Table>;
  /** By transaction id, in the order of their commits. */
  readonly unpublished: Map<number, Commit>;
  /** Tablets that a CREATE or a TRUNCATE was about to make, and has not committed. */
  readonly plannedTablets: Set<number>;
  /** Tablets that left the catalog, and that a BE may still have. */
  readonly droppedTablets: Set<number>;
  readonly globalVariables: Map<string, string | bigint>;
}

export const emptyState = (): State => ({
  nextFreeId: 1,
  clusterId: 0,
  epoch: 0,
  backends: new Map(),
  groups: new Map(),
  databases: new Map(),
  tablesById: new Map(),
  unpublished: new Map(),
  plannedTablets: new Set(),
  droppedTablets: new Set(),
  globalVariables: new Map(),
});

export const tabletsOf = (partitions: readonly PartitionLayout[]): number[] =>
  partitions.flatMap(({ tabletIds }) => tabletIds);

export function putRelation(state: State, relation: Relation): void {
  state.databases.get(relation.database)?.relations.set(relation.name, relation);
  if (relation.kind === 'table') state.tablesById.set(relation.id, relation);
}

export const GLOBAL_PREFIX = '__global__';

export const groupKey = ({ database, name }: Pick<Group, 'database' | 'name'>): string =>
  JSON.stringify(name.startsWith(GLOBAL_PREFIX) ? [name] : [database, name]);

export function groupOf(
  { groups }: State,
  { database, definition }: Pick<Table, 'database' | 'definition'>,
): Group | undefined {
  const name = definition.colocateWith;
  return name === undefined ? undefined : groups.get(groupKey({ database, name }));
}

export const membersOf = (state: State, { id }: Group): Table[] =>
  [...state.tablesById.values()].filter((table) => groupOf(state, table)?.id === id);

export const tablesIn = ({ relations }: Database): Table[] =>
  [...relations.values()].filter((relation) => relation.kind === 'table');
