// CREATE TABLE.
import { parseQuery, seesQuery } from './parse-query.ts';
import { parseType } from './parse-type.ts';
import type { CreateTable, TableClauses } from './statements.ts';
import type { ColumnRequest, ListRequest, PartitioningRequest, Property, RangeRequest } from './table-request.ts';
import type { Tokens } from './tokens.ts';

const CURRENT_TIME = ['CURRENT_TIMESTAMP', 'CURRENT_DATE', 'NOW'];
const UNSUPPORTED_IN_COLUMN = new Set(
  'PRIMARY UNIQUE AUTO_INCREMENT REFERENCES CHECK GENERATED SUM MIN MAX REPLACE REPLACE_IF_NOT_NULL'.split(' '),
);

export function parseCreateTable(tokens: Tokens): CreateTable {
  const ifNotExists = tokens.accept('IF', 'NOT', 'EXISTS');
  return { kind: 'createTable', ifNotExists, table: tokens.tableName(), shape: parseShape(tokens) };
}

function parseShape(tokens: Tokens): CreateTable['shape'] {
  if (tokens.accept('LIKE')) return { kind: 'like', model: tokens.tableName() };
  const hasOnlyNames = !tokens.sees('(') || [',', ')'].includes(tokens.peek(2).key);
  if (!hasOnlyNames) {
    const columns = tokens.bracketedList(() => (tokens.sees(')') ? [] : [parseColumn(tokens)])).flat();
    return { kind: 'columns', columns, clauses: parseClauses(tokens) };
  }
  const names = tokens.sees('(') ? tokens.names() : undefined;
  const clauses = parseClauses(tokens);
  if (!tokens.accept('AS') && !seesQuery(tokens)) throw tokens.expected('columns with their types, AS or LIKE');
  return { kind: 'as', names, clauses, query: parseQuery(tokens) };
}

function parseColumn(tokens: Tokens): ColumnRequest {
  if (tokens.sees('PRIMARY', 'KEY')) throw tokens.unsupported('PRIMARY KEY');
  if (tokens.sees('INDEX') && tokens.peek(2).key === '(' && tokens.seesName(3)) throw tokens.unsupported('INDEX');
  let column: ColumnRequest = { name: tokens.name('a column name'), type: parseType(tokens), nullable: true };
  for (;;) {
    if (tokens.accept('NOT', 'NULL')) column = { ...column, nullable: false };
    else if (tokens.accept('NULL')) column = { ...column, nullable: true };
    else if (tokens.accept('DEFAULT')) column = { ...column, default: parseDefault(tokens, column) };
    else if (tokens.accept('COMMENT')) column = { ...column, comment: tokens.string() };
    else if (UNSUPPORTED_IN_COLUMN.has(tokens.peek().key)) throw tokens.unsupported(`${tokens.peek().key} on a column`);
    else return column;
  }
}

function parseDefault(tokens: Tokens, { type }: ColumnRequest): ColumnRequest['default'] {
  const { at } = tokens;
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
  if (tokens.sees('UNIQUE') || tokens.sees('AGGREGATE')) throw tokens.unsupported(`${tokens.peek().key} KEY`);
  const keys = tokens.accept('DUPLICATE', 'KEY') ? tokens.names() : undefined;
  const comment = tokens.accept('COMMENT') ? tokens.string() : undefined;
  if (tokens.sees('AUTO', 'PARTITION')) throw tokens.unsupported('AUTO PARTITION');
  const partitioning = tokens.accept('PARTITION', 'BY') ? parsePartitioning(tokens) : undefined;
  const distribution = tokens.accept('DISTRIBUTED', 'BY') ? parseDistribution(tokens) : undefined;
  if (tokens.sees('ROLLUP')) throw tokens.unsupported('ROLLUP on a table');
  return { keys, comment, partitioning, distribution, properties: parseProperties(tokens) };
}

function parseDistribution(tokens: Tokens): TableClauses['distribution'] {
  const columns = tokens.expectOneOf('HASH', 'RANDOM') === 'HASH' ? tokens.names() : undefined;
  return { columns, buckets: tokens.accept('BUCKETS') && !tokens.accept('AUTO') ? tokens.count() : undefined };
}

function parseProperties(tokens: Tokens): Property[] | undefined {
  if (!tokens.accept('PROPERTIES')) return undefined;
  return tokens.bracketedList((): Property => {
    const name = tokens.string();
    tokens.expect('=');
    return [name, tokens.string()];
  });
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
