// Checks a table's partitions: every key belongs to at most one.
import { NeriteError } from '../../core/errors.ts';
import { formatValue, parseValue } from '../../core/text.ts';
import { type DataType, isInteger, isTemporal, isText } from '../../core/types.ts';
import { compareValues, type NonNullValue, type Value } from '../../core/values.ts';
import { typeName } from '../../functions/coercion.ts';
import type { ListRequest, PartitioningRequest, RangeRequest } from '../../sql/table-request.ts';
import { columnsNamed } from './columns.ts';
import type { ColumnDefinition, PartitionDefinition, Partitioning } from './definition.ts';
import { checkCount, checkName, MAX_PARTITIONS, shown } from './limits.ts';

type Key = readonly NonNullValue[];

const KEY_TYPES = {
  range: { allows: (type: DataType) => isInteger(type) || isTemporal(type), named: 'an integer, DATE or DATETIME' },
  list: {
    allows: (type: DataType) => isInteger(type) || isTemporal(type) || isText(type) || type.kind === 'boolean',
    named: 'a BOOLEAN, integer, text, DATE or DATETIME',
  },
};

export function definePartitioning(
  table: string,
  tableColumns: readonly ColumnDefinition[],
  request: PartitioningRequest | undefined,
): Partitioning {
  if (!request) return { kind: 'none', columnIds: [], partitions: [{ name: table, bounds: { kind: 'all' } }] };
  const { kind } = request;
  const columns = columnsNamed(tableColumns, request.columns, 'PARTITION BY');
  const unfit = columns.find(({ type }) => !KEY_TYPES[kind].allows(type));
  if (unfit) {
    throw new NeriteError(
      'invalid',
      `Column '${unfit.name}' is ${typeName(unfit.type)}, which cannot choose a ${kind} partition. ` +
        `Use ${KEY_TYPES[kind].named} column.`,
    );
  }
  checkPartitionNames(table, request.partitions);
  const partitions =
    kind === 'range' ? defineRanges(columns, request.partitions) : defineLists(columns, request.partitions);
  return { kind, columnIds: columns.map(({ id }) => id), partitions };
}

function checkPartitionNames(table: string, partitions: readonly { name: string }[]): void {
  if (partitions.length === 0) {
    throw new NeriteError('invalid', `Table '${table}' has no partitions, so it could hold no row. List at least one.`);
  }
  checkCount(`Table '${table}'`, partitions.length, 'partitions', MAX_PARTITIONS);
  const seen = new Set<string>();
  for (const { name } of partitions) {
    checkName('partition', name);
    if (seen.has(name.toLowerCase())) {
      throw new NeriteError('invalid', `Two partitions are named '${name}'. Rename one.`);
    }
    seen.add(name.toLowerCase());
  }
}

function parseKeyPart(partition: string, text: string, { name, type }: ColumnDefinition): NonNullValue {
  const value = parseValue(text, type);
  if (value !== undefined) return value;
  throw new NeriteError(
    'invalid',
    `Partition '${partition}' has the value ${shown(text)}, but column '${name}' is ${typeName(type)}. Correct the value.`,
  );
}

const wrongWidth = (partition: string, width: number, columns: readonly ColumnDefinition[]): NeriteError =>
  new NeriteError(
    'invalid',
    `Partition '${partition}' has a key of ${width} values. Give one for each of: ${columns.map(({ name }) => name).join(', ')}.`,
  );

/** A key that stops short is below every key that it begins. */
export function compareKeys(a: Key, b: Key): number {
  for (let i = 0; i < Math.min(a.length, b.length); i++) {
    const order = compareValues(a[i], b[i]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

function defineRanges(columns: readonly ColumnDefinition[], requests: readonly RangeRequest[]): PartitionDefinition[] {
  const parseBound = (name: string, texts: readonly string[]): Key => {
    if (texts.length === 0 || texts.length > columns.length) throw wrongWidth(name, texts.length, columns);
    return texts.map((text, index) => parseKeyPart(name, text, columns[index]));
  };
  const ranges: { name: string; lower?: Key; upper?: Key }[] = [];
  for (const { name, ...request } of requests) {
    const lower = request.lower ? parseBound(name, request.lower) : ranges.at(-1)?.upper;
    const upper = request.upper && parseBound(name, request.upper);
    if (lower && upper && compareKeys(lower, upper) >= 0) {
      throw new NeriteError(
        'invalid',
        `Partition '${name}' does not end above its start. List bounds in rising order.`,
      );
    }
    ranges.push({ name, lower, upper });
  }

  ranges.sort((a, b) => compareKeys(a.lower ?? [], b.lower ?? []));
  return ranges.map(({ name, lower, upper }, index) => {
    const before = index > 0 ? ranges[index - 1] : undefined;
    if (before && (!before.upper || compareKeys(before.upper, lower ?? []) > 0)) {
      throw new NeriteError('invalid', `Partitions '${before.name}' and '${name}' overlap. Change the bounds of one.`);
    }
    return { name, bounds: { kind: 'range', ...(lower && { lower }), ...(upper && { upper }) } };
  });
}

function defineLists(columns: readonly ColumnDefinition[], requests: readonly ListRequest[]): PartitionDefinition[] {
  const owners = new Map<string, string>();
  const parseKey = (name: string, texts: readonly (string | null)[]): Value[] => {
    if (texts.length !== columns.length) throw wrongWidth(name, texts.length, columns);
    const key = texts.map((text, index) => {
      const column = columns[index];
      if (text !== null) return parseKeyPart(name, text, column);
      if (column.nullable) return null;
      throw new NeriteError('invalid', `Partition '${name}' lists NULL, but '${column.name}' is NOT NULL. Remove it.`);
    });
    const parts = key.map((value, index) => (value === null ? null : formatValue(value, columns[index].type)));
    const spelled = JSON.stringify(parts).slice(1, -1);
    const owner = owners.get(spelled);
    if (owner !== undefined) {
      throw new NeriteError(
        'invalid',
        `The key (${spelled}) of partition '${name}' is already in '${owner}'. Remove one.`,
      );
    }
    owners.set(spelled, name);
    return key;
  };
  return requests.map(({ name, keys }) => ({
    name,
    bounds: { kind: 'list', keys: keys.map((texts) => parseKey(name, texts)) },
  }));
}
