// Looks up and changes databases, tables and views. SQL and manifests both end here.

import { NeriteError } from '../../core/errors.ts';
import { Locks } from '../../core/turns.ts';
import type { TableChange } from '../../sql/table-changes.ts';
import type { TableRequest } from '../../sql/table-request.ts';
import type { Backends } from '../cluster/backends.ts';
import { jobForNewIndexes } from '../jobs/index-job.ts';
import { type EditLog, UnknownOutcome } from '../journal/edit-log.ts';
import { checkFits, groupFor } from '../placement/groups.ts';
import type { Commit } from '../state/entries.ts';
import {
  type Database,
  type Group,
  groupOf,
  type Partition,
  type Relation,
  type Table,
  type View,
} from '../state/state.ts';
import { alterDefinition } from './alter-table.ts';
import { checkColumnNames } from './columns.ts';
import { type DefinedTable, defineTable } from './define-table.ts';
import type { TableDefinition } from './definition.ts';
import { checkedComment, checkName, shown } from './limits.ts';
import type { Tablets } from './tablets.ts';

export interface RelationName {
  readonly database: string;
  readonly name: string;
}

export interface CreateTableOptions {
  readonly ifNotExists?: boolean;
  /** Loads the new table before anyone can see it. If it fails, there is no table. */
  readonly fill?: (table: Table) => Promise<Commit>;
}

/** Each change is atomic, and decides on the state as it is when its entry is written. It says whether it changed any. */
export class Catalog {
  readonly #log: EditLog;
  readonly #tablets: Tablets;
  readonly #backends: Backends;
  /** By table. Held while its definition or its tablets are changed, so that all its tablets have that definition. */
  readonly #reshaping = new Locks();

  constructor(log: EditLog, tablets: Tablets, backends: Backends) {
    this.#backends = backends;
    this.#log = log;
    this.#tablets = tablets;
  }

  databaseNames(): string[] {
    return [...this.#log.state.databases.keys()].sort();
  }

  hasDatabase(name: string): boolean {
    return this.#log.state.databases.has(name);
  }

  database(name: string): Database {
    const database = this.#log.state.databases.get(name);
    if (database) return database;
    const advice = suggest(name, this.databaseNames()) ?? 'SHOW DATABASES lists those that exist.';
    throw new NeriteError('unknownDatabase', `Unknown database ${shown(name)}. ${advice}`);
  }

  findRelation(database: string, name: string): Relation | undefined {
    return this.#log.state.databases.get(database)?.relations.get(name);
  }

  relation(database: string, name: string): Relation {
    const { relations } = this.database(database);
    const relation = relations.get(name);
    if (relation) return relation;
    const advice = suggest(name, [...relations.keys()]) ?? 'SHOW TABLES lists those that do.';
    throw new NeriteError('unknownTable', `Table ${shown(`${database}.${name}`)} doesn't exist. ${advice}`);
  }

  table(database: string, name: string): Table {
    const relation = this.relation(database, name);
    if (relation.kind === 'table') return relation;
    throw new NeriteError('invalid', `'${database}.${name}' is a view, which stores no rows. Name a table.`);
  }

  /** Checks a request, and changes nothing. */
  defineTable(request: TableRequest): DefinedTable {
    const backendCount = this.#backends.open().length;
    if (backendCount === 0)
      throw new NeriteError('unavailable', 'The cluster has no BE to hold a table. Start nerite be.');
    return defineTable(request, backendCount);
  }

  async createDatabase(name: string, { ifNotExists = false } = {}): Promise<boolean> {
    checkName('database', name);
    const id = await this.#log.takeIds(1);
    return this.#log.change(() => {
      if (!this.hasDatabase(name)) return { kind: 'createDatabase', id, name };
      if (ifNotExists) return undefined;
      throw new NeriteError('databaseExists', `Database '${name}' already exists. Use IF NOT EXISTS, or another name.`);
    });
  }

  async dropDatabase(name: string, { ifExists = false } = {}): Promise<boolean> {
    const dropped = await this.#log.change(() => {
      if (this.hasDatabase(name)) return { kind: 'dropDatabase', name };
      if (ifExists) return undefined;
      throw new NeriteError(
        'cannotDropDatabase',
        `Database ${shown(name)} doesn't exist. Use IF EXISTS to allow that.`,
      );
    });
    await this.#tablets.sweep();
    return dropped;
  }

  async createTable(database: string, definition: TableDefinition, options: CreateTableOptions = {}): Promise<boolean> {
    const { name } = definition;
    if (!this.#isFree({ database, name }, options.ifNotExists)) return false;
    const { term } = this.#log;
    const id = await this.#log.takeIds(2);
    const group = groupFor(this.#log.state, this.#backends, { database, definition }, id + 1);
    return this.#tablets.withNewPartitions(
      definition,
      definition.partitioning.partitions,
      group,
      async (partitions) => {
        const createdAt = Date.now();
        const table: Table = { kind: 'table', id, database, name, definition, createdAt, partitions, statistics: {} };
        const contents = await options.fill?.(table);
        return this.#log.change(
          () =>
            this.#isFree(table, options.ifNotExists)
              ? { kind: 'createTable', table, contents, group: this.#toFound(table, group) }
              : undefined,
          term,
        );
      },
    );
  }

  async createView(view: View, { ifNotExists = false, orReplace = false } = {}): Promise<boolean> {
    const owner = `View '${view.name}'`;
    checkName('view', view.name);
    checkColumnNames(
      owner,
      view.columns.map(({ name }) => name),
    );
    for (const { name, comment } of [view, ...view.columns]) checkedComment(`'${name}'`, comment);
    return this.#log.change(() => {
      const replaces = orReplace && this.findRelation(view.database, view.name)?.kind === 'view';
      return replaces || this.#isFree(view, ifNotExists) ? { kind: 'putView', view } : undefined;
    });
  }

  dropTable(database: string, name: string, options?: { ifExists?: boolean }): Promise<boolean> {
    return this.dropRelations('table', [{ database, name }], options);
  }

  async dropRelations(
    kind: Relation['kind'],
    names: readonly RelationName[],
    { ifExists = false } = {},
  ): Promise<boolean> {
    const exists = ({ database, name }: RelationName): boolean => {
      const found = this.findRelation(database, name)?.kind;
      const full = shown(`${database}.${name}`);
      if (found && found !== kind) {
        throw new NeriteError('invalid', `${full} is a ${found}, not a ${kind}. Use DROP ${found.toUpperCase()}.`);
      }
      if (found || ifExists) return found !== undefined;
      throw new NeriteError('cannotDropTable', `Unknown ${kind} ${full}. Use IF EXISTS to allow that.`);
    };
    const dropped = await this.#log.change(() => {
      const relations = names.filter(exists);
      return relations.length > 0 ? { kind: 'dropRelations', relations } : undefined;
    });
    await this.#tablets.sweep();
    return dropped;
  }

  /** The BE learns first, so that no load can bring it a column that it does not know. */
  alterTable(
    database: string,
    name: string,
    changes: readonly TableChange[],
    { buildsAll = false } = {},
  ): Promise<void> {
    const { id } = this.table(database, name);
    return this.#reshaping.holding([id], async () => {
      const table = this.#stillThere(id, name);
      const definition = alterDefinition(table.definition, changes);
      if (definition === table.definition) return;
      const altered = { ...table, definition };
      const newId = await this.#log.takeIds(2);
      const group = groupFor(this.#log.state, this.#backends, altered, newId);
      const job = jobForNewIndexes(newId + 1, table.definition, definition, buildsAll);
      try {
        await this.#tablets.bringUpToDate(altered);
        await this.#log.change(() => ({
          kind: 'alterTable',
          tableId: this.#stillThere(id, name).id,
          definition,
          group: this.#toFound(altered, group),
          job,
        }));
      } catch (error) {
        if (!(error instanceof UnknownOutcome)) await this.#tablets.bringUpToDate(table).catch(() => {});
        throw error;
      }
    });
  }

  /** For a BE that missed a change of the table's definition, or heard of one that then failed. */
  bringUpToDate(tableId: number): Promise<void> {
    return this.#reshaping.holding([tableId], async () => {
      const table = this.#log.state.tablesById.get(tableId);
      if (table) await this.#tablets.bringUpToDate(table);
    });
  }

  /** Swaps the partitions, all of them by default, for empty ones. Running queries keep the old ones. */
  truncateTable(database: string, name: string, partitionNames?: readonly string[]): Promise<void> {
    return this.replacePartitions(this.table(database, name), partitionNames);
  }

  /** `fill` loads the new partitions before anyone can see them, and says which of them are to go in. */
  async replacePartitions(
    table: Table,
    partitionNames: readonly string[] | undefined,
    fill?: (fresh: Table) => Promise<{ partitions: readonly Partition[]; contents: Commit }>,
  ): Promise<void> {
    const { id, name, definition } = table;
    const { term, state } = this.#log;
    await this.#tablets.withNewPartitions(
      definition,
      partitionsNamed(table, partitionNames),
      groupOf(state, table),
      async (partitions) => {
        const filled = await fill?.({ ...table, partitions });
        await this.#reshaping.holding([id], async () => {
          await this.#tablets.bringUpToDate({ ...this.#stillThere(id, name), partitions });
          await this.#log.change(
            () => ({
              kind: 'truncate',
              tableId: this.#stillThere(id, name).id,
              partitions,
              ...filled,
            }),
            term,
          );
        });
      },
    );
    await this.#tablets.sweep();
  }

  /** Another table may have founded the group meanwhile. This one's replicas then move to where that has them. */
  #toFound(table: Table, planned: Group | undefined): Group | undefined {
    const existing = groupOf(this.#log.state, table);
    if (existing) checkFits(table.definition, existing);
    return existing ? undefined : planned;
  }

  #stillThere(id: number, name: string): Table {
    const table = this.#log.state.tablesById.get(id);
    if (table) return table;
    throw new NeriteError('unknownTable', `Table '${name}' was dropped while it was being changed.`);
  }

  #isFree({ database, name }: RelationName, mayBeTaken = false): boolean {
    const taken = this.database(database).relations.get(name);
    if (!taken || mayBeTaken) return !taken;
    const kind = taken.kind === 'table' ? 'Table' : 'View';
    throw new NeriteError('tableExists', `${kind} '${name}' already exists. Use IF NOT EXISTS, or another name.`);
  }
}

/** All of them when there are no names. They keep the table's order. */
export function partitionsNamed(table: Table, names: readonly string[] | undefined): readonly Partition[] {
  if (!names) return table.partitions;
  const known = new Set(table.partitions.map(({ name }) => name.toLowerCase()));
  const unknown = names.find((name) => !known.has(name.toLowerCase()));
  if (unknown !== undefined) {
    throw new NeriteError('invalid', `Table '${table.name}' has no partition ${shown(unknown)}. See SHOW PARTITIONS.`);
  }
  const wanted = new Set(names.map((name) => name.toLowerCase()));
  return table.partitions.filter(({ name }) => wanted.has(name.toLowerCase()));
}

function suggest(name: string, known: readonly string[]): string | undefined {
  const lower = name.toLowerCase();
  const twin = known.find((other) => other.toLowerCase() === lower);
  return twin && `Names are case-sensitive: did you mean '${twin}'?`;
}
