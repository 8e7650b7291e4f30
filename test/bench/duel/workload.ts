// Tables, files and queries that both engines are given alike.

export const SEPARATOR = '|';

export interface Table {
  readonly name: string;
  readonly columns: readonly string[];
  readonly buckets: number;
  /** How many of the first columns the rows are in the order of. They are hashed by the last of those. */
  readonly keyCount: number;
}

export interface Dataset {
  readonly queries: readonly string[];
  fileOf(table: string): string;
}

export interface Workload {
  readonly name: string;
  readonly tables: readonly Table[];
  prepare(scale: number): Promise<Dataset>;
}

export const table = (name: string, buckets: number, columns: string, keyCount = 1): Table => ({
  name,
  buckets,
  keyCount,
  columns: columns.split(/,\s+/),
});

export const createPlainTable = ({ name, columns }: Table): string =>
  `CREATE TABLE ${name} (${columns.map((column) => `${column} NOT NULL`).join(', ')})`;

export function createNeriteTable(definition: Table): string {
  const keys = definition.columns.slice(0, definition.keyCount).map((column) => column.split(' ')[0]);
  return `${createPlainTable(definition)} DUPLICATE KEY (${keys}) DISTRIBUTED BY HASH (${keys.at(-1)}) BUCKETS ${definition.buckets}`;
}
