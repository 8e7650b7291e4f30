// CREATE TABLE.
import { COLUMN_AGGREGATES } from '../core/schema.ts';
import { parseIndex } from './parse-index.ts';
import { parseQuery, seesQuery } from './parse-query.ts';
import { parseType } from './parse-type.ts';
import type { CreateTable, TableClauses } from './statements.ts';
import type {
  ColumnRequest,
  IndexRequest,
  ListRequest,
  PartitioningRequest,
  Property,
  RangeRequest,
} from './table-request.ts';
import type { Tokens } from './tokens.ts';

const CURRENT_TIME = ['CURRENT_TIMESTAMP', 'CURRENT_DATE', 'NOW'];
const UNSUPPORTED_IN_COLUMN = new Set([
  'UNIQUE',
  'AUTO_INCREMENT',
  'REFERENCES',
  'CHECK',
  'GENERATED',
  'QUANTILE_UNION',
]);
const MODELS = ['duplicate', 'unique', 'aggregate'] as const;

export function parseCreateTable(tokens: Tokens): CreateTable {
  const ifNotExists = tokens.accept('IF', 'NOT', 'EXISTS');
  return { kind: 'createTable', ifNotExists, table: tokens.tableName(), shape: parseShape(tokens) };
}

function parseShape(tokens: Tokens): CreateTable['shape'] {
  if (tokens.accept('LIKE')) return { kind: 'like', model: tokens.tableName() };
  const hasOnlyNames = !tokens.sees('(') || [',', ')'].includes(tokens.peek(2).key);
  if (!hasOnlyNames) return parseColumnsAndClauses(tokens);
  const names = tokens.sees('(') ? tokens.names() : undefined;
  const clauses = parseClauses(tokens);
  if (!tokens.accept('AS') && !seesQuery(tokens)) throw tokens.expected('columns with their types, AS or LIKE');
  return { kind: 'as', names, clauses, query: parseQuery(tokens) };
}

/** A PRIMARY KEY is a UNIQUE KEY whose columns are NOT NULL. */
function parseColumnsAndClauses(tokens: Tokens): CreateTable['shape'] {
  const indexes: IndexRequest[] = [];
  let keys: readonly string[] | undefined;
  const setPrimaryKey = (names: readonly string[]): void => {
    if (keys) throw tokens.invalid('The table has a PRIMARY KEY already.');
    keys = names;
  };
  const columns = tokens
    .bracketedList(() => {
      if (tokens.accept('PRIMARY', 'KEY')) setPrimaryKey(tokens.names());
      else if (tokens.peek(2).key === '(' && tokens.seesName(3) && tokens.accept('INDEX'))
        indexes.push(parseIndex(tokens));
      else if (!tokens.sees(')')) return [parseColumn(tokens, setPrimaryKey)];
      return [];
    })
    .flat();
  const { at } = tokens;
  const clauses = { ...parseClauses(tokens), indexes };
  if (!keys) return { kind: 'columns', columns, clauses };
  if (clauses.model) throw tokens.invalid('The table has a PRIMARY KEY already.', at);
  const keyNames = keys.map((key) => key.toLowerCase());
  const tightened = columns.map((column) =>
    keyNames.includes(column.name.toLowerCase()) ? { ...column, nullable: false } : column,
  );
  return { kind: 'columns', columns: tightened, clauses: { ...clauses, model: 'unique', keys } };
}

function parseColumn(tokens: Tokens, setPrimaryKey: (names: readonly string[]) => void): ColumnRequest {
  let column: ColumnRequest = { name: tokens.name('a column name'), type: parseType(tokens), nullable: true };
  for (;;) {
    const aggregate = column.aggregate
      ? undefined
      : COLUMN_AGGREGATES.find((name) => tokens.accept(name.toUpperCase()));
    if (aggregate) column = { ...column, aggregate };
    else if (tokens.accept('PRIMARY', 'KEY')) setPrimaryKey([column.name]);
    else if (tokens.accept('NOT', 'NULL')) column = { ...column, nullable: false };
    else if (tokens.accept('NULL')) column = { ...column, nullable: true };
    else if (tokens.accept('DEFAULT')) column = { ...column, default: parseDefault(tokens, column) };
    else if (tokens.accept('COMMENT')) column = { ...column, comment: tokens.string() };
    else if (UNSUPPORTED_IN_COLUMN.has(tokens.peek().key)) throw tokens.unsupported(`${tokens.peek().key} on a column`);
    else return column;
  }
}

function parseDefault(tokens: Tokens, { type }: ColumnRequest): ColumnRequest['default'] {
  const { at } = tokens;
  // Doris's spelling of what a NOT NULL bitmap has anyway.
  if (type.kind === 'bitmap' && tokens.accept('BITMAP_EMPTY')) return { kind: 'value', text: '' };
  if (!tokens.acceptOneOf(...CURRENT_TIME)) return { kind: 'value', text: parseValue(tokens) };
  const [precision] = tokens.sees('(') ? tokens.bracketedList(() => tokens.count(), { mayBeEmpty: true }) : [];
  if (precision !== undefined && precision !== (type.kind === 'datetime' ? type.precision : 0)) {
    throw tokens.invalid("The default's precision must be the column's.", at);
  }
  return { kind: 'now' };
}

/** A literal as text, whether or not it was in quotes. */
function parseValue(tokens: Tokens): string | null {
  if (tokens.accept('NULL')) return null;
  if (tokens.peek().kind === 'string') return tokens.string();
  const sign = tokens.acceptOneOf('-', '+') ?? '';
  if (tokens.peek().kind === 'number') return sign + tokens.take().text;
  return (sign === '' && tokens.acceptOneOf('TRUE', 'FALSE')) || tokens.fail('a value');
}

function parseClauses(tokens: Tokens): TableClauses {
  if (tokens.accept('ENGINE')) {
    tokens.accept('=');
    if (!tokens.accept('OLAP')) throw tokens.unsupported('An engine other than OLAP');
  }
  const model =
    MODELS.find((name) => tokens.accept(name.toUpperCase(), 'KEY')) ??
    (tokens.accept('PRIMARY', 'KEY') ? 'unique' : undefined);
  const keys = model && tokens.names();
  if (tokens.sees('CLUSTER', 'BY')) throw tokens.unsupported('CLUSTER BY');
  const comment = tokens.accept('COMMENT') ? tokens.string() : undefined;
  if (tokens.sees('AUTO', 'PARTITION')) throw tokens.unsupported('AUTO PARTITION');
  const partitioning = tokens.accept('PARTITION', 'BY') ? parsePartitioning(tokens) : undefined;
  const distribution = tokens.accept('DISTRIBUTED', 'BY') ? parseDistribution(tokens) : undefined;
  if (tokens.sees('ROLLUP')) throw tokens.unsupported('ROLLUP on a table');
  const properties = tokens.accept('PROPERTIES') ? parseProperties(tokens) : undefined;
  return { model, keys, comment, partitioning, distribution, properties };
}

function parseDistribution(tokens: Tokens): TableClauses['distribution'] {
  const columns = tokens.expectOneOf('HASH', 'RANDOM') === 'HASH' ? tokens.names() : [];
  return { columns, buckets: tokens.accept('BUCKETS') && !tokens.accept('AUTO') ? tokens.count() : undefined };
}

/** The last may have a comma after it. */
export function parseProperties(tokens: Tokens): Property[] {
  const parseProperty = (): Property => {
    const name = tokens.string();
    tokens.expect('=');
    return [name, tokens.string()];
  };
  return tokens.bracketedList(() => (tokens.sees(')') ? [] : [parseProperty()])).flat();
}

function parsePartitioning(tokens: Tokens): PartitioningRequest {
  const kind = tokens.expectOneOf('RANGE', 'LIST');
  const columns = tokens.names();
  const partitionsOf = <Request>(parse: (tokens: Tokens, name: string) => Request): Request[] =>
    tokens.bracketedList(
      () => {
        if (tokens.sees('FROM')) throw tokens.unsupported('FROM ... TO ... INTERVAL');
        tokens.expect('PARTITION');
        const name = tokens.name('a partition name');
        tokens.expect('VALUES');
        return parse(tokens, name);
      },
      { mayBeEmpty: true },
    );
  return kind === 'RANGE'
    ? { kind: 'range', columns, partitions: partitionsOf(parseRange) }
    : { kind: 'list', columns, partitions: partitionsOf(parseList) };
}

function parseRange(tokens: Tokens, name: string): RangeRequest {
  const parseBound = (): string[] =>
    tokens.bracketedList(() => (tokens.sees('NULL') ? undefined : parseValue(tokens)) ?? tokens.fail('a value'));
  const parseUpper = (): string[] | undefined =>
    tokens.accept('MAXVALUE') || tokens.accept('(', 'MAXVALUE', ')') ? undefined : parseBound();
  if (tokens.accept('LESS', 'THAN')) return { name, upper: parseUpper() };
  if (!tokens.accept('[')) throw tokens.expected("LESS THAN or '['");
  const lower = parseBound();
  tokens.expect(',');
  const upper = parseUpper();
  tokens.expect(')');
  return { name, lower, upper };
}

function parseList(tokens: Tokens, name: string): ListRequest {
  tokens.expect('IN');
  const parseKey = (): (string | null)[] =>
    tokens.sees('(') ? tokens.bracketedList(() => parseValue(tokens)) : [parseValue(tokens)];
  return { name, keys: tokens.bracketedList(parseKey) };
}
