// What a table of each model should hold, kept as plainly as can be.

export interface Row {
  a: number | null;
  b: string;
  n: number | null;
  s: string | null;
  low: number | null;
  high: string | null;
  q: number | null;
}

export const KEYS = ['a', 'b'] as const;
export const VALUES = ['n', 's', 'low', 'high', 'q'] as const;
export const COLUMNS = [...KEYS, ...VALUES] as const;
export type Column = (typeof COLUMNS)[number];

export interface Kind {
  readonly model: 'DUPLICATE' | 'AGGREGATE' | 'UNIQUE';
  readonly mergesOnRead?: boolean;
  /** Whether `q` is the sequence column. */
  readonly hasSequence?: boolean;
  readonly usesLightDelete?: boolean;
}

export const KINDS: Readonly<Record<string, Kind>> = {
  duplicate: { model: 'DUPLICATE' },
  aggregate: { model: 'AGGREGATE', mergesOnRead: true },
  'merge-on-write': { model: 'UNIQUE' },
  'merge-on-write, stored predicates': { model: 'UNIQUE', usesLightDelete: true },
  'merge-on-write, sequence': { model: 'UNIQUE', hasSequence: true },
  'merge-on-write, sequence, stored predicates': { model: 'UNIQUE', hasSequence: true, usesLightDelete: true },
  'merge-on-read': { model: 'UNIQUE', mergesOnRead: true },
  'merge-on-read, sequence': { model: 'UNIQUE', mergesOnRead: true, hasSequence: true },
};

export function createTable(name: string, { model, mergesOnRead, hasSequence, usesLightDelete }: Kind): string {
  const by = (aggregate: string) => (model === 'AGGREGATE' ? aggregate : '');
  const properties = [
    "'vertical_compaction_num_columns_per_group' = '2'",
    model === 'UNIQUE' && `'enable_unique_key_merge_on_write' = '${!mergesOnRead}'`,
    hasSequence && "'function_column.sequence_col' = 'q'",
    usesLightDelete && "'enable_mow_light_delete' = 'true'",
  ];
  return `CREATE TABLE ${name} (a INT, b VARCHAR(40) NOT NULL, n BIGINT ${by('SUM')} DEFAULT 7,
      s STRING ${by('REPLACE_IF_NOT_NULL')}, low INT ${by('MIN')}, high VARCHAR(40) ${by('MAX')}, q INT ${by('REPLACE')})
    ${model} KEY (a, b)
    PARTITION BY RANGE (a) (PARTITION below VALUES LESS THAN (10), PARTITION above VALUES LESS THAN MAXVALUE)
    DISTRIBUTED BY HASH (b) BUCKETS 2 PROPERTIES (${properties.filter(Boolean)})`;
}

const DEFAULTS = { n: 7, s: null, low: null, high: null, q: null };

const keyOf = ({ a, b }: Partial<Row>) => `${a} ${b}`;
const combine = <T>(x: T | null, y: T | null, both: (x: T, y: T) => T) =>
  x === null || y === null ? (x ?? y) : both(x, y);
const isLower = (x: number | null, y: number | null) => y !== null && (x === null || x < y);

export const sortedLines = (rows: readonly (readonly unknown[])[]) =>
  rows.map((row) => row.map((value) => value ?? 'NULL').join('|')).sort();
export const listed = (rows: readonly Row[]) => sortedLines(rows.map((row) => COLUMNS.map((column) => row[column])));

export class Model {
  readonly #kind: Kind;
  /** A deleted key stays, for the sake of its sequence. */
  readonly #held = new Map<string, { row: Row; isDeleted: boolean }>();
  #duplicates = 0;

  constructor(kind: Kind) {
    this.#kind = kind;
  }

  copy(): Model {
    const copy = new Model(this.#kind);
    for (const [key, held] of this.#held) copy.#held.set(key, held);
    copy.#duplicates = this.#duplicates;
    return copy;
  }

  get rows(): Row[] {
    return [...this.#held.values()].flatMap(({ row, isDeleted }) => (isDeleted ? [] : [row]));
  }

  /** The deleted keys with their sequences, as text. */
  get marks(): string {
    const marks = [...this.#held].flatMap(([key, { row, isDeleted }]) => (isDeleted ? [`${key} ${row.q}`] : []));
    return this.#kind.hasSequence ? marks.sort().join() : '';
  }

  write(row: Row, isDeleted = false): void {
    const { model, hasSequence } = this.#kind;
    const key = model === 'DUPLICATE' ? String(this.#duplicates++) : keyOf(row);
    const old = this.#held.get(key)?.row;
    if (old && hasSequence && isLower(row.q, old.q)) return;
    const merged = old &&
      model === 'AGGREGATE' && {
        ...row,
        n: combine(old.n, row.n, (x, y) => x + y),
        s: row.s ?? old.s,
        low: combine(old.low, row.low, Math.min),
        high: combine(old.high, row.high, (x, y) => (x > y ? x : y)),
      };
    this.#held.set(key, { row: merged || row, isDeleted });
  }

  /** Of the load's rows for a key one wins first, and only then meets the table's. */
  writePartly(rows: readonly Partial<Row>[]): void {
    const winners = new Map<string, Partial<Row>>();
    for (const row of rows) {
      if (!this.#kind.hasSequence || !isLower(row.q ?? null, winners.get(keyOf(row))?.q ?? null))
        winners.set(keyOf(row), row);
    }
    for (const [key, row] of winners) {
      const old = this.#held.get(key);
      const sequence = this.#kind.hasSequence && old ? { q: old.row.q } : {};
      this.write({ ...(old && !old.isDeleted ? old.row : DEFAULTS), ...sequence, ...row } as Row);
    }
  }

  /** As a stored predicate does: it leaves no trace. */
  erase(matches: (row: Row) => boolean): void {
    for (const [key, { row }] of this.#held) if (matches(row)) this.#held.delete(key);
  }

  /** As marking keys does. */
  mark(matches: (row: Row) => boolean): void {
    for (const { a, b, q } of this.rows.filter(matches))
      this.write({ ...DEFAULTS, a, b, q: this.#kind.hasSequence ? q : null }, true);
  }
}
