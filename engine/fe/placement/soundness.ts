// Whether the tablets have their replicas, and could have them without some BEs.
import type { Backends } from '../cluster/backends.ts';
import type { Services } from '../services.ts';
import { bucketsOf, currentOf } from '../state/replicas.ts';
import { type BackendInfo, fullNameOf, type Table } from '../state/state.ts';

/** Tablets with fewer current replicas on live BEs than they should have. */
export function countUnsound(tables: Iterable<Table>, backends: Backends): number {
  const alive = new Set(backends.alive().map(({ id }) => id));
  let count = 0;
  for (const { definition, partitions } of tables) {
    const isShort = (ids: readonly number[]): boolean =>
      ids.filter((id) => alive.has(id)).length < definition.replicaCount;
    const suspects = partitions.filter(({ stale, replicas }) => stale || replicas.some(isShort));
    count += bucketsOf(suspects).filter((bucket) => isShort(currentOf(bucket))).length;
  }
  return count;
}

/** A sentence about what needs more BEs than would be left, if anything does. */
export function shortageWithout(
  { backends, log: { state } }: Pick<Services, 'backends' | 'log'>,
  leaving: readonly BackendInfo[],
): string | undefined {
  const left = backends.open().filter(({ id }) => !leaving.some((each) => each.id === id)).length;
  const table = [...state.tablesById.values()].find(({ definition }) => definition.replicaCount > left);
  if (table)
    return `Table ${fullNameOf(state, table)} has ${table.definition.replicaCount} replicas, and ${left} BEs would be left.`;
  const group = [...state.groups.values()].find(({ replicaCount }) => replicaCount > left);
  return (
    group && `The colocation group '${group.name}' has ${group.replicaCount} replicas, and ${left} BEs would be left.`
  );
}
