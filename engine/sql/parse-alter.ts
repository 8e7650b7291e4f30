// ALTER TABLE.
import { parseIndex } from './parse-index.ts';
import { parseProperties } from './parse-table.ts';
import type { AlterTable } from './statements.ts';
import type { TableChange } from './table-changes.ts';
import type { Tokens } from './tokens.ts';

export const parseAlterTable = (tokens: Tokens): AlterTable => ({
  kind: 'alterTable',
  table: tokens.tableName(),
  changes: tokens.list(() => parseChange(tokens)),
});

function parseChange(tokens: Tokens): TableChange {
  if (tokens.accept('SET')) return { kind: 'setProperties', properties: parseProperties(tokens) };
  if (tokens.accept('ADD', 'INDEX'))
    return { kind: 'addIndex', ifNotExists: tokens.accept('IF', 'NOT', 'EXISTS'), index: parseIndex(tokens) };
  if (tokens.accept('DROP', 'INDEX'))
    return { kind: 'dropIndex', ifExists: tokens.accept('IF', 'EXISTS'), name: tokens.name('an index name') };
  if (!tokens.accept('ENABLE', 'FEATURE')) throw tokens.unsupported(`ALTER TABLE ... ${tokens.peek().key}`);
  const { at } = tokens;
  const feature = tokens.string().toUpperCase();
  if (feature !== 'SEQUENCE_LOAD' && feature !== 'BATCH_DELETE') throw tokens.unsupported('This feature', at);
  return {
    kind: 'enableFeature',
    feature,
    properties: tokens.accept('WITH', 'PROPERTIES') ? parseProperties(tokens) : [],
  };
}
