import { isDeepStrictEqual } from 'node:util';
import { applyTable, dropTable } from '../../crds/admin/client.ts';
import { check, joinProblems } from '../../crds/schema/problems.ts';
import { TABLE, type TableSpec, type TableStatus, tableSpec, toDeclaredTable } from '../../crds/schema/table.ts';
import type { Connected, Connections } from '../cluster/connections.ts';
import { verdictOnFailure } from '../cluster/failure.ts';
import type { KubernetesApi } from '../runtime/api.ts';
import type { ResourceCache } from '../runtime/cache.ts';
import type { Outcome } from '../runtime/controller.ts';
import { keyOf, type Resource, resourcePath } from '../runtime/resource.ts';
import { findCondition, ready, stalled, waiting } from '../runtime/status.ts';

const FINALIZER = 'nerite.dev/drop-table';

export type TableResource = Resource<TableSpec, TableStatus>;
type Target = NonNullable<TableStatus['owned']>;

export interface TableContext {
  readonly api: KubernetesApi;
  readonly connections: Connections;
  readonly clusters: ResourceCache;
  readonly tables: ResourceCache<TableResource>;
}

export const usesCluster = (table: TableResource, { metadata }: Resource): boolean =>
  table.metadata.namespace === metadata.namespace &&
  [table.spec.cluster, table.status?.owned?.cluster].includes(metadata.name);

export async function reconcileTable(table: TableResource, context: TableContext): Promise<Outcome> {
  const { deletionTimestamp, finalizers = [] } = table.metadata;
  const hasFinalizer = finalizers.includes(FINALIZER);
  const wantsDrop = table.spec.deletionPolicy === 'Delete';
  if (hasFinalizer && !wantsDrop) return setFinalizer(table, false, context);
  if (deletionTimestamp !== undefined) {
    return hasFinalizer ? finalize(table, context) : waiting('Deleting', 'Another finalizer holds this resource.');
  }
  // Before the table is created, so that it cannot outlive a resource that is deleted at once.
  if (wantsDrop && !hasFinalizer) return setFinalizer(table, true, context);
  return ensureTable(table, context).catch(verdictOnFailure);
}

async function ensureTable(table: TableResource, context: TableContext): Promise<Outcome> {
  const spec = check(tableSpec, table.spec);
  if (spec.kind === 'invalid') return stalled('InvalidSpec', joinProblems(spec.problems));
  const declared = toDeclaredTable(table.metadata.name, spec.value);
  const target = { cluster: spec.value.cluster, database: declared.database, name: declared.name };

  const owned = table.status?.owned;
  if (owned !== undefined && !isDeepStrictEqual(owned, target)) {
    const wayOut = 'Restore spec.cluster, spec.database and spec.name, and use a new resource for a new table.';
    return stalled('TargetChanged', `This resource owns ${describe(owned)}, and cannot move or rename it. ${wayOut}`);
  }
  const owner = findOtherOwner(table, target, context);
  if (owner !== undefined) {
    const message = `The NeriteTable ${owner.metadata.name} owns ${describe(target)}. Delete one, or change spec.name.`;
    return { ...stalled('Conflict', message), fields: { owned: null } };
  }

  const frontend = await connect(table, target, context);
  if ('state' in frontend) return frontend;
  const plan = await applyTable(frontend, { table: declared, dryRun: false });
  if (plan.obstacles.length > 0) return stalled('ImpossibleChange', plan.obstacles.join(' '));
  if (plan.job) return waiting('Changing', 'A job is at work.');
  const message = [`${describe(target)} matches the spec.`, ...plan.warnings].join(' ');
  return { ...ready('InSync', message), fields: { owned: target } };
}

async function finalize(table: TableResource, context: TableContext): Promise<Outcome> {
  const owned = table.status?.owned;
  // Holding on when the cluster is gone would hang the deletion of a namespace.
  const canDrop = owned && findCluster(table, owned, context) && !findOtherOwner(table, owned, context);
  if (canDrop) {
    const frontend = await connect(table, owned, context);
    const failure =
      'state' in frontend
        ? frontend
        : await dropTable(frontend, { database: owned.database, name: owned.name, dryRun: false }).then(
            () => undefined,
            verdictOnFailure,
          );
    if (failure !== undefined) {
      const wayOut = 'To let go without dropping it, set deletionPolicy to Retain.';
      return waiting('DropPending', `Cannot drop ${describe(owned)} yet. ${failure.message} ${wayOut}`);
    }
  }
  return setFinalizer(table, false, context);
}

async function connect(table: TableResource, target: Target, context: TableContext): Promise<Connected> {
  const cluster = findCluster(table, target, context);
  if (cluster === undefined) {
    return waiting('ClusterNotFound', `Create the NeriteCluster ${target.cluster} in ${table.metadata.namespace}.`);
  }
  const readiness = findCondition(cluster, 'Ready');
  if (readiness?.status !== 'True') {
    return waiting(
      'ClusterNotReady',
      `The NeriteCluster ${target.cluster} is not ready. ${readiness?.message ?? ''}`.trim(),
    );
  }
  return context.connections.get(cluster);
}

const findCluster = (table: TableResource, target: Target, { clusters }: TableContext): Resource | undefined =>
  clusters.get(keyOf({ namespace: table.metadata.namespace, name: target.cluster }));

/** Two resources that arrive together can both record a table as theirs. Then the first by name keeps it. */
function findOtherOwner(table: TableResource, target: Target, { tables }: TableContext): TableResource | undefined {
  const { name, namespace } = table.metadata;
  const outranks = (other: string): boolean => (table.status?.owned === undefined ? other !== name : other < name);
  return tables
    .all()
    .find(
      ({ metadata, status }) =>
        status?.owned?.name === target.name &&
        metadata.namespace === namespace &&
        outranks(metadata.name) &&
        isDeepStrictEqual(status.owned, target),
    );
}

async function setFinalizer({ metadata }: TableResource, isWanted: boolean, { api }: TableContext): Promise<Outcome> {
  const others = (metadata.finalizers ?? []).filter((finalizer) => finalizer !== FINALIZER);
  const finalizers = isWanted ? [...others, FINALIZER] : others;
  await api.patch(resourcePath(TABLE, metadata), metadata.resourceVersion, { metadata: { finalizers } });
  return { state: 'updated' };
}

const describe = ({ cluster, database, name }: Target): string => `${database}.${name} in ${cluster}`;
