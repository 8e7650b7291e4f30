// Says how a table differs from its spec. Each aspect is compared as it prints, which is the same for every spelling.

import { compareRows } from '../../core/values.ts';
import { quoteString } from '../../sql/quote.ts';
import type { TableRequest } from '../../sql/table-request.ts';
import { columnsWithIds } from '../catalog/columns.ts';
import type { ColumnDefinition, TableDefinition } from '../catalog/definition.ts';
import { modelName } from '../catalog/model.ts';
import { namedIndexesOf, propertiesOf, renderBounds, renderColumn, renderIndex } from '../catalog/show-create.ts';

interface Aspect {
  readonly subject: string;
  readonly describe: (table: TableDefinition) => string;
  /** False where the spec leaves the choice to the engine, so that whatever was chosen stands. */
  readonly isDeclared?: (request: TableRequest) => boolean;
}

/** A column or a partition. */
interface Part {
  readonly name: string;
  readonly text: string;
}

const nameList = (columns: readonly { name: string }[]): string =>
  `(${columns.map(({ name }) => quoteString(name)).join(', ')})`;
const namesWithIds = (table: TableDefinition, ids: readonly number[]): string =>
  nameList(columnsWithIds(table.columns, ids));

const ASPECTS: readonly Aspect[] = [
  { subject: 'The model', describe: ({ model }) => modelName(model) },
  {
    subject: 'The key',
    describe: ({ columns, keyCount }) => nameList(columns.slice(0, keyCount)),
    isDeclared: ({ keys }) => keys !== undefined,
  },
  {
    subject: 'The partitioning',
    describe: (table) => {
      const { kind, columnIds } = table.partitioning;
      return kind === 'none' ? 'absent' : `by ${kind} of ${namesWithIds(table, columnIds)}`;
    },
  },
  {
    subject: 'The distribution',
    describe: (table) =>
      table.distribution.kind === 'hash' ? `by hash of ${namesWithIds(table, table.distribution.columnIds)}` : 'random',
  },
  {
    subject: 'The bucket count',
    describe: ({ bucketCount }) => String(bucketCount),
    isDeclared: ({ distribution }) => distribution?.buckets !== undefined,
  },
  {
    subject: 'The replica count',
    describe: ({ replicaCount }) => String(replicaCount),
    isDeclared: ({ properties = [] }) => properties.some(([name]) => /^replication_/i.test(name)),
  },
  { subject: 'The comment', describe: ({ comment }) => quoteString(comment) },
];

/** A sentence for each difference. `wanted` is the definition of `request`. */
export function findDifferences(actual: TableDefinition, wanted: TableDefinition, request: TableRequest): string[] {
  const aspects = ASPECTS.filter(({ isDeclared }) => isDeclared?.(request) ?? true);
  return [
    ...compareParts('Column', actual.columns.map(columnPart), wanted.columns.map(columnPart)),
    ...compare('The order of the columns', sharedOrder(actual, wanted), sharedOrder(wanted, actual)),
    ...aspects.flatMap(({ subject, describe }) => compare(subject, describe(actual), describe(wanted))),
    ...compareParts('The property', propertyParts(actual), propertyParts(wanted)),
    ...compareParts('Index', indexParts(actual), indexParts(wanted)),
    ...compareParts('Partition', partitionParts(actual), partitionParts(wanted)),
  ];
}

const compare = (subject: string, actual: string, wanted: string): string[] =>
  actual === wanted ? [] : [`${subject} is ${actual} in the table, but ${wanted} in the spec.`];

function compareParts(noun: string, actual: readonly Part[], wanted: readonly Part[]): string[] {
  const [inTable, inSpec] = [actual, wanted].map((parts) => new Map(parts.map(({ name, text }) => [name, text])));
  return [...new Set([...inTable.keys(), ...inSpec.keys()])].flatMap((name) =>
    compare(`${noun} '${name}'`, inTable.get(name) ?? 'absent', inSpec.get(name) ?? 'absent'),
  );
}

const columnPart = (column: ColumnDefinition): Part => ({ name: column.name, text: renderColumn(column) });

const indexParts = (table: TableDefinition): Part[] =>
  namedIndexesOf(table).map((index) => ({ name: index.name, text: renderIndex(index, table.columns) }));

/** The replica count is an aspect of its own. */
const propertyParts = (table: TableDefinition): Part[] =>
  propertiesOf(table).flatMap(([name, value]) =>
    name === 'replication_num' ? [] : [{ name, text: quoteString(value) }],
  );

function sharedOrder(table: TableDefinition, other: TableDefinition): string {
  const shared = new Set(other.columns.map(({ name }) => name));
  return nameList(table.columns.filter(({ name }) => shared.has(name)));
}

function partitionParts({ columns, partitioning }: TableDefinition): Part[] {
  if (partitioning.kind === 'none') return [];
  const keyColumns = columnsWithIds(columns, partitioning.columnIds);
  return partitioning.partitions.map(({ name, bounds }) => {
    // The order of a list's keys means nothing.
    const ordered = bounds.kind === 'list' ? { ...bounds, keys: bounds.keys.toSorted(compareRows) } : bounds;
    return { name, text: renderBounds(ordered, keyColumns) };
  });
}
