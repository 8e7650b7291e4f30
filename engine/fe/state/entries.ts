// The edit log's entries. They are stored, so a change to their meaning needs a new JOURNAL_VERSION.
import type { DeletePredicate } from '../../proto/tablet.ts';
import type { TableDefinition } from '../catalog/definition.ts';
import type { Job } from './jobs.ts';
import type { ReplicaChange, ReplicaId } from './replicas.ts';
import type { BackendInfo, Group, Partition, Table, View } from './state.ts';
import type { PackedStatistics } from './statistics.ts';

export interface PartitionCommit {
  readonly partitionId: number;
  readonly version: number;
  /** The tablets that got rows. */
  readonly tabletIds: readonly number[];
  readonly rowCount: number;
  readonly dataBytes: number;
}

/** A DELETE as SHOW DELETE lists it. */
export interface Deletion {
  readonly partitions: string;
  readonly condition: string;
}

/** What a partition held at a version. */
export interface PartitionSize extends Omit<PartitionCommit, 'tabletIds'> {
  readonly tableId: number;
}

export interface Commit {
  readonly txnId: number;
  readonly tableId: number;
  readonly label: string;
  readonly isLabelGenerated: boolean;
  readonly committedAt: number;
  readonly partitions: readonly PartitionCommit[];
  readonly statistics: PackedStatistics;
  /** Replicas that lack it, and are stale from now on. */
  readonly missed?: readonly ReplicaId[];
  readonly predicate?: DeletePredicate;
  readonly deletion?: Deletion;
}

export type Entry =
  | { readonly kind: 'reserveIds'; readonly nextFreeId: number }
  | { readonly kind: 'createDatabase'; readonly id: number; readonly name: string }
  | { readonly kind: 'dropDatabase'; readonly name: string }
  | { readonly kind: 'planTablets'; readonly tabletIds: readonly number[] }
  /** These planned tablets are to be removed, as dropped ones are. */
  | { readonly kind: 'abandonTablets'; readonly tabletIds: readonly number[] }
  /** No BE has these planned or dropped tablets any more. */
  | { readonly kind: 'forgetTablets'; readonly tabletIds: readonly number[] }
  /** `contents` are the rows of a CREATE TABLE AS, already published in tablets that no query could yet name. */
  | { readonly kind: 'createTable'; readonly table: Table; readonly contents?: Commit; readonly group?: Group }
  /** Replaces a view of the same name. */
  | { readonly kind: 'putView'; readonly view: View }
  | { readonly kind: 'dropRelations'; readonly relations: readonly { database: string; name: string }[] }
  | {
      readonly kind: 'alterTable';
      readonly tableId: number;
      readonly definition: TableDefinition;
      readonly group?: Group;
      readonly job?: Job;
    }
  | { readonly kind: 'putJob'; readonly tableId: number; readonly job: Job }
  /** Each partition takes the place of its namesake. `contents` are the rows of an INSERT OVERWRITE. */
  | {
      readonly kind: 'truncate';
      readonly tableId: number;
      readonly partitions: readonly Partition[];
      readonly contents?: Commit;
    }
  /** Commits only add to sizes. This takes off what was replaced, deleted or merged. */
  | { readonly kind: 'resize'; readonly sizes: readonly PartitionSize[] }
  | { readonly kind: 'commit'; readonly commit: Commit }
  | { readonly kind: 'makeVisible'; readonly txnId: number; readonly missed?: readonly ReplicaId[] }
  | { readonly kind: 'lead'; readonly clusterId: number; readonly epoch: number }
  | { readonly kind: 'putBackend'; readonly backend: BackendInfo }
  | { readonly kind: 'dropBackend'; readonly backendId: number }
  | { readonly kind: 'changeReplicas'; readonly tableId: number; readonly changes: readonly ReplicaChange[] }
  | { readonly kind: 'putGroup'; readonly group: Group }
  | { readonly kind: 'setGlobals'; readonly values: readonly (readonly [name: string, value: string | bigint])[] };
