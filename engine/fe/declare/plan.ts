// Decides what it takes to make the catalog match a spec. Planning changes nothing.
import type { Step } from '../../../crds/admin/api.ts';
import type { DeclaredTable } from '../../../crds/schema/table.ts';
import { quoteIdentifier } from '../../sql/quote.ts';
import type { Catalog } from '../catalog/catalog.ts';
import type { TableDefinition } from '../catalog/definition.ts';
import { checkName } from '../catalog/limits.ts';
import { renderCreateTable } from '../catalog/show-create.ts';
import { findDifferences } from './differences.ts';
import { toTableRequest } from './request.ts';

export interface Action {
  readonly step: Step;
  /** Gives false when someone else got there first. An impossible step has none. */
  readonly carryOut?: () => Promise<boolean>;
}

export interface Draft {
  readonly actions: readonly Action[];
  readonly warnings: readonly string[];
}

const UNALTERABLE = 'Changing a table is not supported: make the spec match, or declare a new table.';

export function planTable(catalog: Catalog, table: DeclaredTable): Draft {
  const { database, name } = table;
  checkName('database', database);
  const request = toTableRequest(table);
  const { definition, warnings } = catalog.defineTable(request);
  const existing = catalog.findRelation(database, name);
  if (existing === undefined) {
    const prerequisites = catalog.hasDatabase(database) ? [] : [createDatabase(catalog, database)];
    return { actions: [...prerequisites, createTable(catalog, database, definition)], warnings };
  }
  if (existing.kind === 'view') {
    return {
      actions: [impossible(`${database}.${name} is a view. Drop it, or give the table another name.`)],
      warnings,
    };
  }
  const differences = findDifferences(existing.definition, definition, request);
  const actions = differences.map((difference, index) =>
    impossible(index === differences.length - 1 ? `${difference} ${UNALTERABLE}` : difference),
  );
  return { actions, warnings };
}

export function planDrop(catalog: Catalog, database: string, name: string): Draft {
  if (catalog.findRelation(database, name)?.kind !== 'table') return { actions: [], warnings: [] };
  const sql = `DROP TABLE ${quoteIdentifier(database)}.${quoteIdentifier(name)}`;
  const drop: Action = {
    step: { class: 'destructive', description: `Drop the table ${database}.${name}, with its rows.`, sql },
    carryOut: () => catalog.dropTable(database, name, { ifExists: true }),
  };
  return { actions: [drop], warnings: [] };
}

const impossible = (description: string): Action => ({ step: { class: 'impossible', description } });

const createDatabase = (catalog: Catalog, name: string): Action => ({
  step: {
    class: 'light',
    description: `Create the database ${name}.`,
    sql: `CREATE DATABASE IF NOT EXISTS ${quoteIdentifier(name)}`,
  },
  carryOut: () => catalog.createDatabase(name, { ifNotExists: true }),
});

const createTable = (catalog: Catalog, database: string, definition: TableDefinition): Action => ({
  step: {
    class: 'light',
    description: `Create the table ${database}.${definition.name}.`,
    sql: renderCreateTable(definition, database),
  },
  carryOut: () => catalog.createTable(database, definition, { ifNotExists: true }),
});
