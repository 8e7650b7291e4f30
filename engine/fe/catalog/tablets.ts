// Makes and removes tablets on the BE, so that a crash at any point leaves none that the edit log cannot account for.
import type { Logger } from 'pino';
import { type Backend, FIRST_VERSION } from '../../proto/backend.ts';
import { type EditLog, UnknownOutcome } from '../journal/edit-log.ts';
import { type Partition, type Table, tabletsOf } from '../state/state.ts';
import type { PartitionDefinition, TableDefinition } from './definition.ts';
import { schemaOf } from './snapshot.ts';

export class Tablets {
  readonly #log: EditLog;
  readonly #backend: Backend;
  readonly #logger: Logger;
  readonly #holds = new Set<{ readonly tables: Iterable<Table>; readonly readsRows: boolean }>();
  #sweeping = Promise.resolve();

  constructor(log: EditLog, backend: Backend, logger: Logger) {
    this.#log = log;
    this.#backend = backend;
    this.#logger = logger;
  }

  /** Makes empty partitions for `adopt` to commit into the catalog. Those that it does not commit are removed. */
  async withNewPartitions<Result>(
    definition: TableDefinition,
    wanted: readonly PartitionDefinition[],
    adopt: (partitions: Partition[]) => Promise<Result>,
  ): Promise<Result> {
    const partitions = await this.#layOut(wanted, definition.bucketCount);
    const tabletIds = tabletsOf(partitions);
    await this.#log.change(() => ({ kind: 'planTablets', tabletIds }));
    let mayBeAdopted = false;
    try {
      await this.#backend.createTablets({ tabletIds, schema: schemaOf(definition) });
      return await adopt(partitions);
    } catch (error) {
      mayBeAdopted = error instanceof UnknownOutcome;
      throw error;
    } finally {
      if (!mayBeAdopted) await this.remove(tabletIds.filter((id) => this.#log.state.plannedTablets.has(id)));
    }
  }

  /** Keeps these tables' tablets on the BE, even if they are dropped, until the returned function is called. */
  hold(tables: Iterable<Table>, { readsRows = true } = {}): () => void {
    const hold = { tables, readsRows };
    this.#holds.add(hold);
    return () => {
      this.#holds.delete(hold);
      if (this.#log.state.droppedTablets.size > 0) void this.sweep();
    };
  }

  /** At the versions that running statements read. */
  tablesBeingRead(): Table[] {
    return [...this.#holds].flatMap(({ tables, readsRows }) => (readsRows ? [...tables] : []));
  }

  /** Tells the BE of a table's new definition, for those of its tablets that have another. */
  async bringUpToDate({ definition, partitions }: Table): Promise<void> {
    const { tablets } = await this.#backend.report({ tabletIds: tabletsOf(partitions) });
    const tabletIds = tablets.flatMap(({ tabletId, schemaVersion }) =>
      schemaVersion === definition.version ? [] : [tabletId],
    );
    if (tabletIds.length > 0) await this.#backend.alterTablets({ tabletIds, schema: schemaOf(definition) });
  }

  /** Removes the dropped tablets that nothing holds. */
  sweep(): Promise<void> {
    this.#sweeping = this.#sweeping.then(() => {
      const tables = [...this.#holds].flatMap((hold) => [...hold.tables]);
      const held = new Set(tables.flatMap(({ partitions }) => tabletsOf(partitions)));
      return this.remove([...this.#log.state.droppedTablets].filter((id) => !held.has(id)));
    });
    return this.#sweeping;
  }

  /** Never fails: the edit log goes on listing what could not be removed, for a later try. */
  async remove(tabletIds: readonly number[]): Promise<void> {
    if (tabletIds.length === 0) return;
    try {
      await this.#backend.dropTablets({ tabletIds });
      await this.#log.change(() => ({ kind: 'forgetTablets', tabletIds }));
    } catch (error) {
      this.#logger.warn({ err: error, tabletIds }, 'Could not remove tablets that are no longer used');
    }
  }

  async #layOut(wanted: readonly PartitionDefinition[], bucketCount: number): Promise<Partition[]> {
    let nextId = await this.#log.takeIds(wanted.length * (1 + bucketCount));
    return wanted.map(({ name, bounds }) => ({
      id: nextId++,
      name,
      bounds,
      tabletIds: Array.from({ length: bucketCount }, () => nextId++),
      committedVersion: FIRST_VERSION,
      visibleVersion: FIRST_VERSION,
      visibleAt: Date.now(),
      rowCount: 0,
      dataBytes: 0,
    }));
  }
}
