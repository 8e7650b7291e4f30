// A write from its label to its acknowledgement: load, commit by one entry, publish.
import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { NeriteError, required } from '../../core/errors.ts';
import { passFaultPoint } from '../../core/faults.ts';
import { Locks, unlessAborted } from '../../core/turns.ts';
import type { DeletePredicate } from '../../proto/tablet.ts';
import { type Catalog, partitionsNamed } from '../catalog/catalog.ts';
import type { TableDefinition } from '../catalog/definition.ts';
import type { Tablets } from '../catalog/tablets.ts';
import { type Backends, onEach } from '../cluster/backends.ts';
import { type EditLog, UnknownOutcome } from '../journal/edit-log.ts';
import type { Metrics } from '../metrics.ts';
import { missedReplicas } from '../placement/quorum.ts';
import type { Commit, Deletion } from '../state/entries.ts';
import { asStale, bucketsOf, changeReplicas, majorityOf } from '../state/replicas.ts';
import { type Table, tabletsOf } from '../state/state.ts';
import { packStatistics } from '../state/statistics.ts';
import { Labels } from './labels.ts';
import { type Load, planLoad } from './load-plan.ts';
import { type Publisher, publishOn } from './publisher.ts';
import { type Replicated, replicate } from './replicate.ts';
import { nextVersion, overtaken, planVersions } from './versions.ts';

/** How long commits are held back for a load that is slow to become visible. */
const GATE_PATIENCE_MS = 3000;

export interface TransactionParts {
  readonly log: EditLog;
  readonly catalog: Catalog;
  readonly tablets: Tablets;
  readonly publisher: Publisher;
  readonly backends: Backends;
  readonly logger: Logger;
  readonly metrics: Metrics;
}

export interface Transaction {
  readonly txnId: number;
  readonly label: string;
  readonly isLabelGenerated: boolean;
}

export interface WriteOptions {
  readonly label?: string;
  /** Aborts the write, unless it has reached its commit. */
  readonly signal: AbortSignal;
  readonly deletion?: Deletion;
  /** How long to wait for the commit to be visible, if not as usual. */
  readonly patienceMs?: number;
  /** Told as each step ends. */
  readonly onStep?: (step: 'begun' | 'written', transaction: Transaction) => void;
}

export interface Written extends Transaction {
  readonly rowCount: number;
  /** False when the load has committed, and will be visible later. */
  readonly isVisible: boolean;
}

export class Transactions {
  readonly labels: Labels;
  /** Tablets of which no BE has the versions that the catalog names. */
  readonly lostTablets = new Set<number>();
  readonly #parts: TransactionParts;
  readonly #turns = new Locks();
  /** By table. */
  readonly #commitGates = new Locks();

  constructor(parts: TransactionParts) {
    this.#parts = parts;
    this.labels = new Labels(parts.log.state);
  }

  async write(table: Table, load: Load, options: WriteOptions): Promise<Written> {
    this.#checkWhole(table);
    const { term } = this.#parts.log;
    const release = this.#parts.tablets.hold([table], { readsRows: false });
    try {
      return await this.#transact(table.database, options, async (transaction) => {
        const result = await this.#load(transaction, table, load, options);
        const isVisible = await this.#commit(table, options, term, (current) =>
          this.#commitOf(transaction, table, current, result),
        );
        return { ...transaction, rowCount: result.rowCount, isVisible };
      });
    } finally {
      release();
    }
  }

  /** Stores a predicate as the next version of the partitions, all of them by default. It counts no rows. */
  async deleteWhere(
    table: Table,
    partitionNames: readonly string[] | undefined,
    predicate: DeletePredicate,
    options: WriteOptions,
  ): Promise<Written> {
    this.#checkWhole(table);
    return this.#transact(table.database, options, async (transaction) => {
      const isVisible = await this.#commit(table, options, this.#parts.log.term, (current) => {
        if (!current) throw overtaken(table, 'dropped');
        const partitions = partitionsNamed(current, partitionNames).map((partition) => nextVersion(partition));
        const commit = {
          ...transaction,
          tableId: table.id,
          committedAt: Date.now(),
          partitions,
          statistics: {},
          predicate,
        };
        return this.#withMissed(commit, current, { holdings: new Map(), failures: new Map() });
      });
      return { ...transaction, rowCount: 0, isVisible };
    });
  }

  /** Makes a table and its rows by one entry. Gives nothing if `ifNotExists` found the name taken. */
  createAndWrite(
    database: string,
    definition: TableDefinition,
    load: Load,
    options: WriteOptions & { readonly ifNotExists: boolean },
  ): Promise<Written | undefined> {
    return this.#transact(database, options, async (transaction) => {
      let rowCount = 0;
      const fill = async (table: Table): Promise<Commit> => {
        const filled = await this.#fillUnseen(transaction, table, load, options);
        rowCount = filled.rowCount;
        return filled.contents;
      };
      const created = await this.#parts.catalog.createTable(database, definition, {
        ifNotExists: options.ifNotExists,
        fill,
      });
      return created ? { ...transaction, rowCount, isVisible: true } : undefined;
    });
  }

  /** Replaces the load's partitions by one entry: all of them, or only those that get rows. */
  overwrite(table: Table, load: Load, options: WriteOptions & { readonly keepsUnfilled: boolean }): Promise<Written> {
    return this.#transact(table.database, options, async (transaction) => {
      let rowCount = 0;
      await this.#parts.catalog.replacePartitions(table, load.partitionNames, async (fresh) => {
        const filled = await this.#fillUnseen(transaction, fresh, load, options);
        const { contents } = filled;
        const hasRows = new Set(contents.partitions.map(({ partitionId }) => partitionId));
        rowCount = filled.rowCount;
        return { contents, partitions: fresh.partitions.filter(({ id }) => hasRows.has(id) || !options.keepsUnfilled) };
      });
      return { ...transaction, rowCount, isVisible: true };
    });
  }

  /** Runs `work` after all that asked before it for this table, and once what they committed is visible. */
  inTurn<Result>(tableId: number, signal: AbortSignal, work: () => Promise<Result>): Promise<Result> {
    return this.#turns.holding(
      [tableId],
      () => unlessAborted(this.#parts.publisher.caughtUp(tableId), signal).then(work),
      signal,
    );
  }

  /** Runs `work` while all that the table has committed is visible, and nothing more can commit. */
  betweenCommits<Result>(tableId: number, work: () => Promise<Result>): Promise<Result> {
    return this.#commitGates.holding([tableId], () =>
      unlessAborted(this.#parts.publisher.caughtUp(tableId), AbortSignal.timeout(GATE_PATIENCE_MS)).then(work),
    );
  }

  /** No query can name these tablets yet, so publishing first means that they are never seen empty. */
  async #fillUnseen(
    transaction: Transaction,
    table: Table,
    load: Load,
    options: WriteOptions,
  ): Promise<{ contents: Commit; rowCount: number }> {
    const result = await this.#load(transaction, table, load, options);
    const commit = this.#commitOf(transaction, table, table, result);
    const { missed = [] } = commit;
    const marked = { ...table, partitions: changeReplicas(table.partitions, asStale(missed)) };
    const contents = {
      ...commit,
      missed: [...missed, ...(await publishOn(this.#parts.backends, commit, marked, majorityOf(table)))],
    };
    options.signal.throwIfAborted();
    passFaultPoint('commit.before');
    return { contents, rowCount: result.rowCount };
  }

  /** `decide` is given the table as it stands, if it still does. Says whether the commit is visible yet. */
  async #commit(
    { id }: Table,
    { signal, deletion, patienceMs }: WriteOptions,
    term: AbortSignal,
    decide: (current: Table | undefined) => Commit,
  ): Promise<boolean> {
    const { log, publisher } = this.#parts;
    let txnId = 0;
    passFaultPoint('commit.before');
    const commitAndQueue = async (): Promise<{ isVisible: Promise<boolean> }> => {
      await log.change((state) => {
        signal.throwIfAborted();
        const commit = { ...decide(state.tablesById.get(id)), deletion };
        txnId = commit.txnId;
        return { kind: 'commit', commit };
      }, term);
      passFaultPoint('commit.after');
      return { isVisible: publisher.publish(required(log.state.unpublished.get(txnId), 'commit'), patienceMs) };
    };
    return (await this.#commitGates.holding([id], commitAndQueue, signal)).isVisible;
  }

  /** `table` is as it stands now, if it still does. */
  #commitOf(transaction: Transaction, loaded: Table, table: Table | undefined, result: Replicated): Commit {
    const partitions = planVersions(loaded, table, result.tablets);
    const statistics = result.rowCount > 0 ? packStatistics(result.statistics) : {};
    const commit = { ...transaction, tableId: loaded.id, committedAt: Date.now(), partitions, statistics };
    return this.#withMissed(commit, required(table, 'table'), result);
  }

  /** Every tablet of the partitions moves to the new version, so each needs a majority, even one that got no rows. */
  #withMissed(commit: Commit, table: Table, { holdings, failures }: Pick<Replicated, 'holdings' | 'failures'>): Commit {
    const nodes = this.#parts.backends.byId();
    const touched = new Set(commit.partitions.map(({ partitionId }) => partitionId));
    const filled = new Set(commit.partitions.flatMap(({ tabletIds }) => tabletIds));
    const missed = missedReplicas(
      bucketsOf(table.partitions.filter(({ id }) => touched.has(id))),
      majorityOf(table),
      (id, { tabletId }) => !!nodes.get(id)?.isAlive && (!filled.has(tabletId) || !!holdings.get(id)?.has(tabletId)),
      failures,
    );
    return missed.length > 0 ? { ...commit, missed } : commit;
  }

  async #transact<Result>(
    database: string,
    { label, deletion, onStep }: WriteOptions,
    body: (transaction: Transaction) => Promise<Result>,
  ): Promise<Result> {
    const { log, metrics } = this.#parts;
    if (log.refusal) throw log.refusal;
    const txnId = await log.takeIds(1);
    const transaction = {
      txnId,
      label: label ?? `${deletion ? 'delete_' : ''}${randomUUID()}`,
      isLabelGenerated: label === undefined,
    };
    try {
      this.labels.take(database, transaction.label, txnId);
    } catch (error) {
      metrics.transactions.inc({ type: 'reject' });
      throw error;
    }
    metrics.transactions.inc({ type: 'begin' });
    onStep?.('begun', transaction);
    try {
      const result = await body(transaction);
      this.labels.release(database, transaction.label, 'committed');
      metrics.transactions.inc({ type: 'success' });
      return result;
    } catch (error) {
      metrics.transactions.inc({ type: 'failed' });
      // Whoever reads the log next may find the commit there, so its rowsets must stay, and until then its label.
      if (!(error instanceof UnknownOutcome)) await this.#abort(database, transaction);
      else if (!log.refusal) this.labels.release(database, transaction.label, 'unknown');
      throw error;
    }
  }

  async #load(transaction: Transaction, table: Table, load: Load, options: WriteOptions): Promise<Replicated> {
    options.signal.throwIfAborted();
    const result = await replicate(
      this.#parts.backends,
      table,
      planLoad(transaction.txnId, table, load),
      load.input,
      options.signal,
    );
    options.onStep?.('written', transaction);
    return result;
  }

  async #abort(database: string, { txnId, label }: Transaction): Promise<void> {
    // What is left is removed when that BE's report is next checked.
    await onEach(this.#parts.backends.byId(), (_, { api }) => api.abort({ txnId }));
    this.labels.release(database, label, 'aborted');
  }

  /** A commit to a lost tablet could never be published. */
  #checkWhole({ database, name, partitions }: Table): void {
    const lost = this.lostTablets.size > 0 && tabletsOf(partitions).find((id) => this.lostTablets.has(id));
    if (!lost) return;
    throw new NeriteError(
      'corruptData',
      `Tablet ${lost} of table '${database}.${name}' has lost data. Restore the data folder, or TRUNCATE the table.`,
    );
  }
}
