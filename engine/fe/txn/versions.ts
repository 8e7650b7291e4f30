// The versions that a commit gives to a table's partitions.
import { NeriteError } from '../../core/errors.ts';
import type { LoadedTablet } from '../../proto/backend.ts';
import type { PartitionCommit } from '../state/entries.ts';
import type { Partition, Table } from '../state/state.ts';

export const overtaken = ({ database, name }: Table, verb: 'dropped' | 'truncated'): NeriteError =>
  new NeriteError('invalid', `Table '${database}.${name}' was ${verb} during the load, so no row was loaded.`);

/** Gives each partition that got rows its next version. `table` is as it stands now, if it still does. */
export function planVersions(
  loaded: Table,
  table: Table | undefined,
  filled: readonly LoadedTablet[],
): PartitionCommit[] {
  if (!table) throw overtaken(loaded, 'dropped');
  const unplaced = new Map(filled.map((tablet) => [tablet.tabletId, tablet]));
  const commits: PartitionCommit[] = [];
  for (const partition of table.partitions) {
    const tablets = partition.tabletIds.flatMap((id) => unplaced.get(id) ?? []);
    for (const { tabletId } of tablets) unplaced.delete(tabletId);
    if (tablets.length > 0) commits.push(nextVersion(partition, tablets));
  }
  if (unplaced.size > 0) throw overtaken(loaded, 'truncated');
  return commits;
}

export const nextVersion = (
  { id, committedVersion }: Partition,
  tablets: readonly LoadedTablet[] = [],
): PartitionCommit => ({
  partitionId: id,
  version: committedVersion + 1,
  tabletIds: tablets.map(({ tabletId }) => tabletId),
  rowCount: tablets.reduce((sum, { rowCount }) => sum + rowCount, 0),
  dataBytes: tablets.reduce((sum, { dataBytes }) => sum + dataBytes, 0),
});
