// SHOW PARTITIONS, TABLETS, DELETE, BACKENDS and FRONTENDS.
import { formatMoment } from '../../core/calendar-text.ts';
import { findTimeZone } from '../../core/calendar-zones.ts';
import { required } from '../../core/errors.ts';
import { BIGINT } from '../../core/types.ts';
import { columnsWithIds } from '../catalog/columns.ts';
import { renderBounds } from '../catalog/show-create.ts';
import { NERITE_VERSION } from '../session/variable-list.ts';
import { type Database, type Table, tabletsOf } from '../state/state.ts';
import type { Execution } from './execution.ts';
import type { Listing } from './outcome.ts';

/** A column for each property, in order. Numbers are BIGINTs. */
function tabulate<Item>(
  items: readonly Item[],
  columns: Readonly<Record<string, (item: Item) => string | number>>,
  numbers: readonly string[],
): Listing {
  return {
    columns: Object.keys(columns).map((name) => (numbers.includes(name) ? { name, type: BIGINT } : name)),
    rows: items.map((item) =>
      Object.entries(columns).map(([name, read]) => (numbers.includes(name) ? BigInt(read(item)) : String(read(item)))),
    ),
  };
}

const localTime = ({ clock }: Execution, milliseconds: number): string =>
  formatMoment(required(findTimeZone(clock.timeZone), 'time zone').toLocal(BigInt(milliseconds) * 1000n), 0);

export function listPartitions(execution: Execution, { definition, partitions }: Table): Listing {
  const { columns, partitioning, distribution, replicaCount } = definition;
  const keys = columnsWithIds(columns, partitioning.columnIds);
  const hashed = distribution.kind === 'hash' ? columnsWithIds(columns, distribution.columnIds) : [{ name: 'RANDOM' }];
  return tabulate(
    partitions,
    {
      PartitionId: ({ id }) => id,
      PartitionName: ({ name }) => name,
      VisibleVersion: ({ visibleVersion }) => visibleVersion,
      VisibleVersionTime: ({ visibleAt }) => localTime(execution, visibleAt),
      PartitionKey: () => keys.map(({ name }) => name).join(', '),
      Range: ({ bounds }) => renderBounds(bounds, keys),
      DistributionKey: () => hashed.map(({ name }) => name).join(', '),
      Buckets: ({ tabletIds }) => tabletIds.length,
      ReplicationNum: () => replicaCount,
      DataSize: ({ dataBytes }) => dataBytes,
      CommittedVersion: ({ committedVersion }) => committedVersion,
      RowCount: ({ rowCount }) => rowCount,
    },
    ['PartitionId', 'VisibleVersion', 'Buckets', 'ReplicationNum', 'DataSize', 'CommittedVersion', 'RowCount'],
  );
}

export async function listTablets({ services }: Execution, { id: tableId, partitions }: Table): Promise<Listing> {
  const reports = new Map(
    (await services.backend.report({ tabletIds: tabletsOf(partitions) })).tablets.map((tablet) => [
      tablet.tabletId,
      tablet,
    ]),
  );
  return tabulate(
    tabletsOf(partitions).flatMap((id) => reports.get(id) ?? []),
    {
      TabletId: ({ tabletId }) => tabletId,
      Version: ({ version }) => version,
      LocalDataSize: ({ dataBytes }) => dataBytes,
      RowCount: ({ rowCount }) => rowCount,
      State: ({ damage }) => (damage === undefined ? 'NORMAL' : 'BAD'),
      VersionCount: ({ rowsetCount }) => rowsetCount,
      TableId: () => tableId,
      ErrMsg: ({ damage = '' }) => damage,
    },
    ['TabletId', 'Version', 'LocalDataSize', 'RowCount', 'VersionCount', 'TableId'],
  );
}

export function listDeletes(execution: Execution, { relations }: Database): Listing {
  const deletions = [...relations.values()].flatMap((relation) =>
    relation.kind === 'table'
      ? (relation.deletions ?? []).map((deletion) => ({ ...deletion, table: relation.name }))
      : [],
  );
  return tabulate(
    deletions.sort((a, b) => a.txnId - b.txnId),
    {
      TableName: ({ table }) => table,
      PartitionName: ({ partitions }) => partitions,
      CreateTime: ({ createdAt }) => localTime(execution, createdAt),
      DeleteCondition: ({ condition }) => condition,
      State: ({ txnId }) => (execution.services.log.state.unpublished.has(txnId) ? 'DELETING' : 'FINISHED'),
    },
    [],
  );
}

/** The one BE is in this process, and has answered. */
export async function listBackends(execution: Execution): Promise<Listing> {
  const { backend, addresses, startedAt } = execution.services;
  return tabulate(
    [await backend.report()],
    {
      Host: () => addresses.host,
      HttpPort: () => addresses.httpPort,
      LastStartTime: () => localTime(execution, startedAt),
      Alive: () => 'true',
      TabletNum: ({ tablets }) => tablets.length,
      DataUsedCapacity: ({ tablets }) => tablets.reduce((sum, { dataBytes }) => sum + dataBytes, 0),
      Version: () => NERITE_VERSION,
    },
    ['HttpPort', 'TabletNum', 'DataUsedCapacity'],
  );
}

export function listFrontends(execution: Execution): Listing {
  const { addresses, startedAt } = execution.services;
  return tabulate(
    [addresses],
    {
      Host: ({ host }) => host,
      HttpPort: ({ httpPort }) => httpPort,
      QueryPort: ({ queryPort }) => queryPort,
      IsMaster: () => 'true',
      Alive: () => 'true',
      LastStartTime: () => localTime(execution, startedAt),
      Version: () => NERITE_VERSION,
    },
    ['HttpPort', 'QueryPort'],
  );
}
