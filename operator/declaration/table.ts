import { applyTable, dropTable } from '../../crds/admin/client.ts';
import type { GroupSpec } from '../../crds/schema/colocation-group.ts';
import { groupJoinedBy, toDeclaredGroup } from '../../crds/schema/colocation-group.ts';
import type { TableSpec } from '../../crds/schema/table.ts';
import { TABLE, tableSpec, toDeclaredTable } from '../../crds/schema/table.ts';
import type { ResourceCache } from '../runtime/cache.ts';
import { findCondition, waiting } from '../runtime/status.ts';
import type { Declarer, Declaring } from './reconcile.ts';

export const groupOfTable = (
  { metadata, spec }: Declaring<TableSpec>,
  groups: readonly Declaring<GroupSpec>[],
): Declaring<GroupSpec> | undefined =>
  groupJoinedBy(
    spec,
    groups.filter((group) => group.metadata.namespace === metadata.namespace && group.spec.cluster === spec.cluster),
    (group) => toDeclaredGroup(group.metadata.name, group.spec),
  );

export const tableDeclarer = (groups: ResourceCache<Declaring<GroupSpec>>): Declarer<TableSpec> => ({
  kind: TABLE,
  schema: tableSpec,

  targetOf(resourceName, spec) {
    const { database, name, renamedFrom } = toDeclaredTable(resourceName, spec);
    return { cluster: spec.cluster, database, name, renamedFrom };
  },

  async apply(frontend, resource, attempt) {
    const { metadata, spec, status } = resource;
    const table = toDeclaredTable(metadata.name, spec);
    const isRenamed = status?.owned?.name === table.name;
    // Without its group, the table would found one of a shape that nobody declared.
    const isSettled =
      status?.observedGeneration === metadata.generation && findCondition(resource, 'Ready')?.status === 'True';
    if (spec.colocateWith !== undefined && !isSettled) {
      const group = groupOfTable(resource, groups.all());
      if (!group)
        return waiting(
          'GroupNotFound',
          `Create the NeriteColocationGroup ${spec.colocateWith}, for ${spec.database} or for every database.`,
        );
      if (!group.status?.owned || group.status.observedGeneration !== group.metadata.generation)
        return waiting('GroupNotReady', `The NeriteColocationGroup ${group.metadata.name} is not ready.`);
    }
    return applyTable(frontend, {
      table: isRenamed ? { ...table, renamedFrom: undefined } : table,
      dryRun: false,
      attempt,
    });
  },

  drop: (frontend, { database = '', name }) => dropTable(frontend, { database, name, dryRun: false }),

  observed: ({ table }) => ({ rows: table?.rows, bytes: table?.bytes }),
});
