// Random tables: their columns, layout and rows.
import type { Random } from '../support/random.ts';
import { COLUMN_TYPES, type ColumnType, INT } from './column-types.ts';
import { dialects, list, type Sql, sql } from './sql.ts';
import { type Shape, shape } from './terms.ts';

export interface Column {
  readonly name: string;
  readonly type: ColumnType;
  readonly shape: Shape;
  readonly nullable: boolean;
  readonly values: readonly (string | null)[];
}

export interface Table {
  readonly name: string;
  readonly create: Sql;
  /** One of them, `id`, is unique. */
  readonly columns: readonly Column[];
  readonly rowCount: number;
}

function randomColumn(random: Random, name: string, type: ColumnType, rowCount: number): Column {
  const nullShare = random.pick([0, 0, 0, 0.05, 0.05, 0.2, 0.2, 0.3, 0.9]);
  const extremeShare = random.pick([0, 0, 0.002, 0.2]);
  const variety = random.pick([2, 6, 6, 6, 12, 40, 5000]);
  const repeatShare = random.pick([0, 0, 0, rowCount > 100 ? 0.95 : 0.3]);
  const values: (string | null)[] = [];
  for (let row = 0; row < rowCount; row++) {
    if (row > 0 && random.chance(repeatShare)) values.push(values[row - 1]);
    else if (random.chance(nullShare)) values.push(null);
    else values.push(random.chance(extremeShare) ? random.pick(type.extremes) : type.ordinary(random, variety));
  }
  return {
    name,
    type,
    shape: type.shapes[extremeShare > 0 ? 1 : 0],
    nullable: nullShare > 0 || random.chance(0.5),
    values,
  };
}

const canBeKey = ({ type, shape }: Column): boolean =>
  shape.kind !== 'float' && shape.kind !== 'double' && type.name.nerite !== 'STRING';

function partitionClause(random: Random, { name, shape, values, nullable }: Column): string {
  const distinct = [...new Set(values)].filter((value) => value !== null);
  if (shape.kind !== 'integer' && shape.kind !== 'date') return '';
  if (!nullable && distinct.length > 1 && distinct.length <= 12 && random.chance(0.5)) {
    const lists = [0, 1].map((side) => distinct.filter((_, index) => index % 2 === side).map((value) => `"${value}"`));
    return ` PARTITION BY LIST (${name}) (${lists.map((members, index) => `PARTITION p${index} VALUES IN (${members})`)})`;
  }
  const bounds = shape.kind === 'date' ? ['2023-12-29', '2024-01-01', '2025-01-01'] : ['0', '3', '100'];
  const limits = [...bounds.filter(() => random.chance(0.7)).map((bound) => `("${bound}")`), 'MAXVALUE'];
  return ` PARTITION BY RANGE (${name}) (${limits.map((limit, index) => `PARTITION p${index} VALUES LESS THAN ${limit}`)})`;
}

function randomTable(random: Random, name: string, rowCount: number): Table {
  const ids = Array.from({ length: rowCount }, (_, row) => String(row));
  const id: Column = { name: 'id', type: INT, shape: shape('integer', 5), nullable: false, values: ids };
  const types = COLUMN_TYPES.filter(() => random.chance(0.7));
  const others = types.map((type, index) => randomColumn(random, `${type.shapes[0].kind}_${index}`, type, rowCount));
  const all = [id, ...others];
  const keys = random.shuffled(all.filter(canBeKey)).slice(0, random.between(1, 3));
  const columns = [...keys, ...all.filter((column) => !keys.includes(column))];

  const names = (some: readonly Column[]): string => some.map((column) => column.name).join(', ');
  const partitions =
    keys.map((key) => partitionClause(random, key)).find((text) => text !== '' && random.chance(0.7)) ?? '';
  const spread = random.chance(0.75) ? `HASH (${names(keys.slice(-random.between(1, 2)))})` : 'RANDOM';
  const layout = ` DUPLICATE KEY (${names(keys)})${partitions} DISTRIBUTED BY ${spread} BUCKETS ${random.pick([1, 1, 2, 5])}`;
  const definitions = columns.map(
    (column) => sql`${column.name} ${column.type.name}${column.nullable ? '' : ' NOT NULL'}`,
  );
  return { name, columns, rowCount, create: sql`CREATE TABLE ${name} (${list(definitions)})${dialects(layout, '')}` };
}

const LARGE_ROWS = 4097;

/** Three small tables, one of them sometimes empty, and two that take several batches. */
export function randomTables(random: Random): Table[] {
  const sizes = [random.pick([0, 1, 4, 6]), random.between(8, 20), random.between(20, 40)];
  sizes.push(random.between(LARGE_ROWS, 5000), random.between(8200, 10_000));
  return sizes.map((rowCount, index) => randomTable(random, `t${index}`, rowCount));
}
