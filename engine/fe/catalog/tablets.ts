// Makes and removes tablets on the BEs, so that a crash at any point leaves none that the edit log cannot account for.
import type { Logger } from 'pino';
import { Unreachable } from '../../core/errors.ts';
import { FIRST_VERSION, type TabletReport } from '../../proto/backend.ts';
import { type Backends, mostTelling, onEach } from '../cluster/backends.ts';
import { type EditLog, UnknownOutcome } from '../journal/edit-log.ts';
import { layOutBuckets, Tally, tallyAll } from '../placement/choose.ts';
import { missedReplicas } from '../placement/quorum.ts';
import {
  asStale,
  type Bucket,
  bucketsOf,
  changeReplicas,
  majorityOf,
  replicasOf,
  sharesOf,
  tabletIdsOf,
} from '../state/replicas.ts';
import { type Group, type Partition, type Table, tabletsOf } from '../state/state.ts';
import type { PartitionDefinition, TableDefinition } from './definition.ts';
import { schemaOf } from './snapshot.ts';

export class Tablets {
  readonly #log: EditLog;
  readonly #backends: Backends;
  readonly #logger: Logger;
  readonly #holds = new Set<{ readonly tables: Iterable<Table>; readonly readsRows: boolean }>();
  /** By tablet that is being removed, the BEs that have done so. */
  readonly #gone = new Map<number, Set<number>>();
  #sweeping = Promise.resolve();

  constructor(log: EditLog, backends: Backends, logger: Logger) {
    this.#log = log;
    this.#backends = backends;
    this.#logger = logger;
  }

  /** Makes empty partitions for `adopt` to commit into the catalog. Those that it does not commit are removed. */
  async withNewPartitions<Result>(
    definition: TableDefinition,
    wanted: readonly PartitionDefinition[],
    group: Group | undefined,
    adopt: (partitions: Partition[]) => Promise<Result>,
  ): Promise<Result> {
    const partitions = await this.#layOut(wanted, definition, group);
    const [tabletIds, buckets] = [tabletsOf(partitions), bucketsOf(partitions)];
    await this.#log.change(() => ({ kind: 'planTablets', tabletIds }));
    let mayBeAdopted = false;
    try {
      const failures = await onEach(sharesOf(buckets, replicasOf), (id, share) =>
        this.#backends.apiOf(id).createTablets({ tabletIds: tabletIdsOf(share), schema: schemaOf(definition) }),
      );
      const missed = missedReplicas(buckets, majorityOf({ definition }), (id) => !failures.has(id), failures);
      return await adopt(changeReplicas(partitions, asStale(missed)));
    } catch (error) {
      mayBeAdopted = error instanceof UnknownOutcome;
      throw error;
    } finally {
      if (!mayBeAdopted) await this.remove(tabletIds.filter((id) => this.#log.state.plannedTablets.has(id)));
    }
  }

  /** Keeps these tables' tablets on the BEs, even if they are dropped, until the returned function is called. */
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

  /** As they were when each running load began. */
  tablesBeingWritten(): Table[] {
    return [...this.#holds].flatMap(({ tables, readsRows }) => (readsRows ? [] : [...tables]));
  }

  /** By BE and then by tablet, from those that answer. */
  async reportsOn(buckets: readonly Bucket[], holders = replicasOf): Promise<Map<number, Map<number, TabletReport>>> {
    const reports = new Map<number, Map<number, TabletReport>>();
    await onEach(sharesOf(buckets, holders), async (id, share) => {
      const { tablets } = await this.#backends.apiOf(id).report({ tabletIds: tabletIdsOf(share) });
      reports.set(id, new Map(tablets.map((tablet) => [tablet.tabletId, tablet])));
    });
    return reports;
  }

  /** Tells the BEs of a table's new definition. One that is down takes no load of the table until it has been told. */
  async bringUpToDate({ definition, partitions }: Table): Promise<void> {
    const failures = await onEach(await this.reportsOn(bucketsOf(partitions)), async (id, reports) => {
      const tabletIds = [...reports.values()].flatMap(({ tabletId, schemaVersion }) =>
        schemaVersion === definition.version ? [] : [tabletId],
      );
      if (tabletIds.length > 0)
        await this.#backends.apiOf(id).alterTablets({ tabletIds, schema: schemaOf(definition) });
    });
    const failure = mostTelling(failures);
    if (failure !== undefined && !(failure instanceof Unreachable)) throw failure;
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

  /** Never fails: the edit log goes on listing what some BE may still have, for a later try. */
  async remove(tabletIds: readonly number[]): Promise<void> {
    if (tabletIds.length === 0 || !this.#log.isLeading) return;
    const { term } = this.#log;
    const untold = this.#backends
      .all()
      .map((node) => [node.id, tabletIds.filter((id) => !this.#gone.get(id)?.has(node.id))] as const);
    const failures = await onEach(
      untold.filter(([, ids]) => ids.length > 0),
      async (backendId, ids) => {
        await this.#backends.apiOf(backendId).dropTablets({ tabletIds: ids });
        for (const id of ids) this.#gone.set(id, (this.#gone.get(id) ?? new Set()).add(backendId));
      },
    );
    try {
      if (failures.size > 0) throw mostTelling(failures);
      await this.#log.change(() => ({ kind: 'forgetTablets', tabletIds }));
      for (const id of tabletIds) this.#gone.delete(id);
    } catch (error) {
      if (!(error instanceof Unreachable) && !term.aborted)
        this.#logger.warn({ err: error, tabletIds }, 'Could not remove tablets that are no longer used');
      // So that they are swept with the dropped ones.
      await this.#log
        .change(({ plannedTablets }) => {
          const planned = tabletIds.filter((id) => plannedTablets.has(id));
          return planned.length > 0 ? { kind: 'abandonTablets', tabletIds: planned } : undefined;
        })
        .catch(() => {});
    }
  }

  async #layOut(
    wanted: readonly PartitionDefinition[],
    definition: TableDefinition,
    group: Group | undefined,
  ): Promise<Partition[]> {
    const { bucketCount, replicaCount } = definition;
    let nextId = await this.#log.takeIds(wanted.length * (1 + bucketCount));
    const [candidates, own, all] = [this.#backends.open(), new Tally(), tallyAll(this.#log.state)];
    return wanted.map(({ name, bounds }) => ({
      id: nextId++,
      name,
      bounds,
      tabletIds: Array.from({ length: bucketCount }, () => nextId++),
      replicas: group?.buckets ?? layOutBuckets(bucketCount, replicaCount, candidates, own, all),
      committedVersion: FIRST_VERSION,
      visibleVersion: FIRST_VERSION,
      visibleAt: Date.now(),
      rowCount: 0,
      dataBytes: 0,
    }));
  }
}
