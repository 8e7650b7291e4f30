// The one place where a table is checked and its defaults are chosen.

import { NeriteError } from '../../core/errors.ts';
import type { Distribution, TableModel } from '../../core/schema.ts';
import { type DataType, INTEGER_BITS, isFloating, isScalar } from '../../core/types.ts';
import { typeName } from '../../functions/coercion.ts';
import type { TableRequest } from '../../sql/table-request.ts';
import { columnsNamed, defineColumns } from './columns.ts';
import type { ColumnDefinition, IndexDefinition, TableDefinition } from './definition.ts';
import { withBloomProperty, withIndex } from './indexes.ts';
import { checkCount, checkedComment, checkName, MAX_BUCKETS, MAX_TABLETS } from './limits.ts';
import { checkAggregates, checkPlacement, chooseModel, defineHidden, modelName } from './model.ts';
import { definePartitioning } from './partitions.ts';
import { optionsOf, readProperties } from './properties.ts';

const DEFAULT_KEY_COLUMNS = 3;
const DEFAULT_KEY_BYTES = 36;
const VARCHAR_KEY_BYTES = 20;
const DEFAULT_HASH_BUCKETS = 10;

export interface DefinedTable {
  readonly definition: TableDefinition;
  readonly warnings: readonly string[];
}

export function defineTable(request: TableRequest, backendCount: number): DefinedTable {
  const { name } = request;
  const owner = `Table '${name}'`;
  checkName('table', name);
  const columns = defineColumns(name, request.columns);
  const settings = readProperties(request.properties ?? [], backendCount);
  const model = chooseModel(request, settings);
  const keyCount = request.keys ? countKeys(columns, request.keys, model) : chooseKeyCount(columns, model);
  checkAggregates(model, columns, keyCount);
  const partitioning = definePartitioning(name, columns, request.partitioning);
  const hashedByDefault = model === 'duplicate' ? [] : columns.slice(0, keyCount).map((key) => key.name);
  const distribution = defineDistribution(columns, request.distribution?.columns ?? hashedByDefault);

  // A scan of one tablet already uses every thread, so random buckets only need to reach every backend.
  const defaultBuckets = distribution.kind === 'hash' ? DEFAULT_HASH_BUCKETS : backendCount;
  const bucketCount = request.distribution?.buckets ?? defaultBuckets;
  if (bucketCount < 1) throw new NeriteError('invalid', `${owner} has ${bucketCount} buckets. Give it at least 1.`);
  checkCount(owner, bucketCount, 'buckets', MAX_BUCKETS);
  checkCount(owner, bucketCount * partitioning.partitions.length, 'tablets (partitions times buckets)', MAX_TABLETS);

  const { replicaCount, warnings } = settings;
  const comment = checkedComment(`table '${name}'`, request.comment);
  const named = (request.indexes ?? []).reduce<IndexDefinition[]>(
    (indexes, index) => withIndex({ name, columns, indexes }, index),
    [],
  );
  const definition = {
    indexes: withBloomProperty({ name, columns, indexes: named }, settings),
    ...{ name, version: 1, model, columns, keyCount, partitioning, distribution, bucketCount, replicaCount, comment },
    ...defineHidden(model, columns, keyCount, settings),
    ...optionsOf(model, settings),
  };
  checkPlacement(definition);
  return { definition, warnings };
}

const canBeKey = (type: DataType): boolean => !isFloating(type) && isScalar(type) && type.kind !== 'string';

function countKeys(columns: readonly ColumnDefinition[], names: readonly string[], model: TableModel): number {
  for (const [index, key] of columnsNamed(columns, names, `${modelName(model).toUpperCase()} KEY`).entries()) {
    if (key !== columns[index]) {
      throw new NeriteError(
        'invalid',
        `Key ${index + 1} is '${key.name}', but column ${index + 1} is '${columns[index].name}'. ` +
          'Put the key columns first, in the order of the key.',
      );
    }
    if (!canBeKey(key.type)) {
      const better = isFloating(key.type) ? 'DECIMAL' : 'VARCHAR';
      throw new NeriteError(
        'invalid',
        `Column '${key.name}' is ${typeName(key.type)}, which cannot be a key. Use ${better}.`,
      );
    }
  }
  return names.length;
}

/** As Doris chooses, except that a table whose first column cannot be a key gets none. */
function chooseKeyCount(columns: readonly ColumnDefinition[], model: TableModel): number {
  if (model !== 'duplicate') {
    const plain =
      model === 'aggregate'
        ? columns.slice(
            0,
            Math.max(
              0,
              columns.findIndex(({ aggregate }) => aggregate),
            ),
          )
        : [];
    if (plain.length > 0)
      return countKeys(
        columns,
        plain.map(({ name }) => name),
        model,
      );
    throw new NeriteError(
      'invalid',
      `The model ${modelName(model)} merges rows by their key, but there is none. Name the key columns.`,
    );
  }
  let count = 0;
  let bytes = 0;
  for (const { type } of columns.slice(0, DEFAULT_KEY_COLUMNS)) {
    bytes += keyBytes(type);
    if (!canBeKey(type) || (count > 0 && bytes > DEFAULT_KEY_BYTES)) break;
    count++;
    if (type.kind === 'varchar') break;
  }
  return count;
}

function keyBytes(type: DataType): number {
  switch (type.kind) {
    case 'null':
    case 'boolean':
      return 1;
    case 'date':
    case 'float':
      return 4;
    case 'datetime':
    case 'double':
      return 8;
    case 'decimal':
      if (type.precision > 18) return 16;
      return type.precision > 9 ? 8 : 4;
    case 'char':
      return type.length;
    case 'varchar':
    case 'string':
    case 'bitmap':
    case 'hll':
    case 'array':
      return VARCHAR_KEY_BYTES;
    default:
      return INTEGER_BITS[type.kind] / 8;
  }
}

function defineDistribution(columns: readonly ColumnDefinition[], names: readonly string[]): Distribution {
  if (names.length === 0) return { kind: 'random' };
  const hashed = columnsNamed(columns, names, 'DISTRIBUTED BY');
  const unfit = hashed.find(({ type }) => isFloating(type) || !isScalar(type));
  if (unfit) {
    throw new NeriteError(
      'invalid',
      `Column '${unfit.name}' is ${typeName(unfit.type)}, which cannot choose a bucket. Hash another column, or none.`,
    );
  }
  return { kind: 'hash', columnIds: hashed.map(({ id }) => id) };
}
