// The one function that changes an FE's state, live and in replay. It reads no clock, and does no I/O.
import { NeriteError, required } from '../../core/errors.ts';
import { mergeStatistics } from '../../core/statistics.ts';
import type { Commit, Entry, PartitionSize } from './entries.ts';
import { withJob } from './jobs.ts';
import { asStale, bucketsOf, changeReplicas, currentOf, type ReplicaChange, type ReplicaId } from './replicas.ts';
import {
  type Database,
  type Group,
  groupKey,
  groupOf,
  membersOf,
  type Partition,
  putRelation,
  type State,
  type Table,
  tabletsOf,
} from './state.ts';
import { unpackStatistics } from './statistics.ts';

export const LABEL_RETENTION_MS = 3 * 86_400_000;
/** For each database. */
export const MAX_LABELS = { given: 100_000, generated: 2000 } as const;

/** For each table. */
const MAX_DELETIONS = 100;

export function applyEntry(state: State, entry: Entry): void {
  switch (entry.kind) {
    case 'reserveIds':
      state.nextFreeId = entry.nextFreeId;
      break;
    case 'createDatabase': {
      const labels = { given: new Map(), generated: new Map() };
      state.databases.set(entry.name, { id: entry.id, name: entry.name, relations: new Map(), labels });
      break;
    }
    case 'dropDatabase':
      for (const name of databaseOf(state, entry.name).relations.keys()) dropRelation(state, entry.name, name);
      state.databases.delete(entry.name);
      break;
    case 'planTablets':
      for (const id of entry.tabletIds) state.plannedTablets.add(id);
      break;
    case 'abandonTablets':
      for (const id of entry.tabletIds) if (state.plannedTablets.delete(id)) state.droppedTablets.add(id);
      break;
    case 'forgetTablets':
      for (const id of entry.tabletIds) {
        state.plannedTablets.delete(id);
        state.droppedTablets.delete(id);
      }
      break;
    case 'createTable':
      putGroup(state, entry.group);
      putRelation(state, entry.table);
      adoptTablets(state, entry.table.partitions);
      addContents(state, entry.contents);
      break;
    case 'alterTable': {
      const before = tableOf(state, entry.tableId);
      putGroup(state, entry.group);
      putRelation(state, withJob({ ...before, definition: entry.definition }, entry.job));
      leaveGroup(state, before);
      break;
    }
    case 'putJob':
      putRelation(state, withJob(tableOf(state, entry.tableId), entry.job));
      break;
    case 'resize':
      for (const size of entry.sizes) resize(state, size);
      break;
    case 'putView':
      putRelation(state, entry.view);
      break;
    case 'dropRelations':
      for (const { database, name } of entry.relations) dropRelation(state, database, name);
      break;
    case 'truncate':
      truncate(state, tableOf(state, entry.tableId), entry.partitions);
      addContents(state, entry.contents);
      break;
    case 'commit':
      commit(state, entry.commit);
      break;
    case 'makeVisible':
      markMissed(state, state.unpublished.get(entry.txnId)?.tableId, entry.missed);
      makeVisible(state, entry.txnId);
      break;
    case 'lead':
      Object.assign(state, { clusterId: entry.clusterId, epoch: entry.epoch });
      break;
    case 'putBackend':
      state.backends.set(entry.backend.id, entry.backend);
      break;
    case 'dropBackend':
      dropBackend(state, entry.backendId);
      break;
    case 'changeReplicas':
      editReplicas(state, tableOf(state, entry.tableId), entry.changes);
      break;
    case 'putGroup':
      putGroup(state, entry.group);
      break;
    case 'setGlobals':
      for (const [name, value] of entry.values) state.globalVariables.set(name, value);
      break;
    default: {
      const { kind } = entry satisfies never as Entry;
      throw new NeriteError(
        'unsupported',
        `The edit log has a '${kind}' entry, from a newer Nerite. Upgrade this one.`,
      );
    }
  }
}

const databaseOf = (state: State, name: string): Database => required(state.databases.get(name), `database ${name}`);
const tableOf = (state: State, id: number): Table => required(state.tablesById.get(id), `table ${id}`);

function putGroup(state: State, group: Group | undefined): void {
  if (group) state.groups.set(groupKey(group), group);
}

function leaveGroup(state: State, former: Table): void {
  const group = groupOf(state, former);
  if (group && membersOf(state, group).length === 0) state.groups.delete(groupKey(group));
}

function editReplicas(state: State, table: Table, changes: readonly ReplicaChange[]): void {
  if (changes.length > 0) putRelation(state, { ...table, partitions: changeReplicas(table.partitions, changes) });
}

/** A replica may have gone since, and a tablet's last current one is never given up. */
function markMissed(state: State, tableId: number | undefined, missed: readonly ReplicaId[] | undefined): void {
  const table = missed && state.tablesById.get(tableId ?? Number.NaN);
  if (!table) return;
  const current = new Map(bucketsOf(table.partitions).map((bucket) => [bucket.tabletId, new Set(currentOf(bucket))]));
  const marked = missed.filter(
    ([tabletId, backendId]) => (current.get(tabletId)?.size ?? 0) > 1 && current.get(tabletId)?.delete(backendId),
  );
  editReplicas(state, table, asStale(marked));
}

function dropBackend(state: State, backendId: number): void {
  state.backends.delete(backendId);
  for (const table of state.tablesById.values()) {
    const held = bucketsOf(table.partitions).filter(({ partition, bucket }) =>
      partition.replicas[bucket].includes(backendId),
    );
    editReplicas(
      state,
      table,
      held.map(({ tabletId }) => ({ tabletId, backendId, to: 'gone' })),
    );
  }
  for (const group of state.groups.values())
    putGroup(state, { ...group, buckets: group.buckets.map((ids) => ids.filter((id) => id !== backendId)) });
}

function adoptTablets(state: State, partitions: readonly Partition[]): void {
  for (const id of tabletsOf(partitions)) state.plannedTablets.delete(id);
}

function dropTablets(state: State, partitions: readonly Partition[]): void {
  for (const id of tabletsOf(partitions)) state.droppedTablets.add(id);
}

function dropRelation(state: State, database: string, name: string): void {
  const { relations } = databaseOf(state, database);
  const relation = relations.get(name);
  relations.delete(name);
  if (relation?.kind !== 'table') return;
  state.tablesById.delete(relation.id);
  dropTablets(state, relation.partitions);
  leaveGroup(state, relation);
}

function truncate(state: State, table: Table, fresh: readonly Partition[]): void {
  const byName = new Map(fresh.map((partition) => [partition.name, partition]));
  const replaced = table.partitions.filter(({ name }) => byName.has(name));
  dropTablets(state, replaced);
  adoptTablets(state, fresh);
  const partitions = table.partitions.map((partition) => byName.get(partition.name) ?? partition);
  // A sketch cannot forget, so while other partitions have rows, the statistics stay as upper bounds.
  const statistics = partitions.some(({ rowCount }) => rowCount > 0) ? table.statistics : {};
  putRelation(state, { ...table, partitions, statistics });
}

function addContents(state: State, contents: Commit | undefined): void {
  if (!contents) return;
  commit(state, contents);
  makeVisible(state, contents.txnId);
}

/** A size that a later load has overtaken is dropped. */
function resize(state: State, { tableId, partitionId, version, rowCount, dataBytes }: PartitionSize): void {
  const table = state.tablesById.get(tableId);
  if (!table) return;
  const partitions = table.partitions.map((partition) =>
    partition.id === partitionId && partition.visibleVersion === version
      ? { ...partition, rowCount, dataBytes }
      : partition,
  );
  putRelation(state, { ...table, partitions });
}

function commit(state: State, committed: Commit): void {
  const table = tableOf(state, committed.tableId);
  const versions = new Map(committed.partitions.map(({ partitionId, version }) => [partitionId, version]));
  const partitions = table.partitions.map((partition) => {
    const committedVersion = versions.get(partition.id);
    return committedVersion === undefined ? partition : { ...partition, committedVersion };
  });
  const { deletion, txnId, committedAt: createdAt } = committed;
  const deletions = deletion
    ? [...(table.deletions ?? []), { ...deletion, txnId, createdAt }].slice(-MAX_DELETIONS)
    : table.deletions;
  putRelation(state, { ...table, partitions, ...(deletions && { deletions }) });
  markMissed(state, table.id, committed.missed);
  state.unpublished.set(committed.txnId, committed);
  rememberLabel(databaseOf(state, table.database), committed);
}

function rememberLabel(database: Database, { label, isLabelGenerated, txnId, committedAt }: Commit): void {
  const origin = isLabelGenerated ? 'generated' : 'given';
  const labels = database.labels[origin];
  labels.set(label, { txnId, committedAt });
  for (const [oldest, used] of labels) {
    if (labels.size <= MAX_LABELS[origin] && committedAt - used.committedAt <= LABEL_RETENTION_MS) break;
    labels.delete(oldest);
  }
}

/** The table, or some of the partitions, may have been dropped since the commit. */
function makeVisible(state: State, txnId: number): void {
  const committed = required(state.unpublished.get(txnId), `transaction ${txnId}`);
  state.unpublished.delete(txnId);
  const table = state.tablesById.get(committed.tableId);
  const changes = new Map(committed.partitions.map((change) => [change.partitionId, change]));
  if (!table?.partitions.some(({ id }) => changes.has(id))) return;
  const partitions = table.partitions.map((partition) => {
    const change = changes.get(partition.id);
    if (!change) return partition;
    return {
      ...partition,
      visibleVersion: change.version,
      visibleAt: committed.committedAt,
      rowCount: partition.rowCount + change.rowCount,
      dataBytes: partition.dataBytes + change.dataBytes,
    };
  });
  putRelation(state, {
    ...table,
    partitions,
    statistics: mergeStatistics(table.statistics, unpackStatistics(committed.statistics)),
  });
}
