// What a load writes, and what its commit entry says once it has.
import { dayOfMoment, tickOf } from '../../core/calendar.ts';
import { findTimeZone } from '../../core/calendar-zones.ts';
import { NeriteError, required } from '../../core/errors.ts';
import type { Value } from '../../core/values.ts';
import type { LoadRequest, LoadResult } from '../../proto/backend.ts';
import type { WireBatch } from '../../proto/batch.ts';
import { partitionsNamed } from '../catalog/catalog.ts';
import type { ColumnDefinition } from '../catalog/definition.ts';
import { layoutOf } from '../catalog/snapshot.ts';
import type { PartitionCommit } from '../state/entries.ts';
import type { Table } from '../state/state.ts';

export interface Load {
  readonly format: LoadRequest['format'];
  /** The column for each input field, or null for a field to skip. */
  readonly fields: readonly (ColumnDefinition | null)[];
  /** Rows that belong to any other partition fail the load. */
  readonly partitionNames?: readonly string[];
  readonly input: AsyncIterable<Uint8Array | WireBatch>;
  /** For columns that default to the current time. */
  readonly clock: Clock;
}

export interface Clock {
  /** In milliseconds since the epoch. */
  readonly now: number;
  readonly timeZone: string;
}

export function defaultValueOf(column: ColumnDefinition, { now, timeZone }: Clock): Value {
  const { name, type, nullable, default: fallback } = column;
  if (fallback?.kind === 'value') return fallback.value;
  if (fallback?.kind === 'now') {
    const moment = required(findTimeZone(timeZone), 'time zone').toLocal(BigInt(now) * 1000n);
    return type.kind === 'datetime' ? moment - (moment % tickOf(type.precision)) : dayOfMoment(moment);
  }
  if (nullable) return null;
  throw new NeriteError('invalid', `Column '${name}' is NOT NULL and has no default. Give it a value.`);
}

export function planLoad(txnId: number, table: Table, { format, fields, partitionNames, clock }: Load): LoadRequest {
  const given = new Set(fields.map((column) => column?.id));
  const omitted = table.definition.columns.filter(({ id }) => !given.has(id));
  return {
    txnId,
    layout: layoutOf({ ...table, partitions: partitionsNamed(table, partitionNames) }),
    format,
    fields: fields.map((column) => column?.id ?? null),
    defaults: Object.fromEntries(omitted.map((column) => [column.id, defaultValueOf(column, clock)])),
  };
}

/** Gives each partition that got rows its next version. `table` is as it stands now, if it still does. */
export function planVersions(loaded: Table, table: Table | undefined, result: LoadResult): PartitionCommit[] {
  const overtaken = (verb: string): NeriteError =>
    new NeriteError(
      'invalid',
      `Table '${loaded.database}.${loaded.name}' was ${verb} during the load, so no row was loaded.`,
    );
  if (!table) throw overtaken('dropped');
  const unplaced = new Map(result.tablets.map((tablet) => [tablet.tabletId, tablet]));
  const commits: PartitionCommit[] = [];
  for (const partition of table.partitions) {
    const tablets = partition.tabletIds.flatMap((id) => unplaced.get(id) ?? []);
    if (tablets.length === 0) continue;
    for (const { tabletId } of tablets) unplaced.delete(tabletId);
    commits.push({
      partitionId: partition.id,
      version: partition.committedVersion + 1,
      tabletIds: tablets.map(({ tabletId }) => tabletId),
      rowCount: tablets.reduce((sum, { rowCount }) => sum + rowCount, 0),
      dataBytes: tablets.reduce((sum, { dataBytes }) => sum + dataBytes, 0),
    });
  }
  if (unplaced.size > 0) throw overtaken('truncated');
  return commits;
}
