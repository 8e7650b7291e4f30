// A write from its label to its acknowledgement: load, commit by one entry, publish.
import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { NeriteError, required } from '../../core/errors.ts';
import type { Backend, LoadResult } from '../../proto/backend.ts';
import type { Catalog } from '../catalog/catalog.ts';
import type { TableDefinition } from '../catalog/definition.ts';
import type { Tablets } from '../catalog/tablets.ts';
import { type EditLog, UnknownOutcome } from '../journal/edit-log.ts';
import type { Metrics } from '../metrics.ts';
import type { Commit } from '../state/entries.ts';
import { type Table, tabletsOf } from '../state/state.ts';
import { packStatistics } from '../state/statistics.ts';
import { Labels } from './labels.ts';
import { type Load, planLoad, planVersions } from './load-plan.ts';
import { type Publisher, publishRequest } from './publisher.ts';

export interface TransactionParts {
  readonly log: EditLog;
  readonly catalog: Catalog;
  readonly tablets: Tablets;
  readonly publisher: Publisher;
  readonly backend: Backend;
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
  /** Tablets that the BE lacked at start-up, or had too few versions of. */
  readonly lostTablets = new Set<number>();
  readonly #parts: TransactionParts;

  constructor(parts: TransactionParts) {
    this.#parts = parts;
    this.labels = new Labels(parts.log.state);
  }

  async write(table: Table, load: Load, options: WriteOptions): Promise<Written> {
    const { log, tablets, publisher } = this.#parts;
    this.#checkWhole(table);
    const release = tablets.hold([table]);
    try {
      return await this.#transact(table.database, options, async (transaction) => {
        const result = await this.#load(transaction, table, load, options);
        await log.change((state) => {
          options.signal.throwIfAborted();
          return { kind: 'commit', commit: commitOf(transaction, table, state.tablesById.get(table.id), result) };
        });
        // The next commit has a disk write ahead of it, so the publisher gets them in order.
        const isVisible = await publisher.publish(required(log.state.unpublished.get(transaction.txnId), 'commit'));
        return { ...transaction, rowCount: result.rowCount, isVisible };
      });
    } finally {
      release();
    }
  }

  /** Makes a table and its rows by one entry. Gives nothing if `ifNotExists` found the name taken. */
  createAndWrite(
    database: string,
    definition: TableDefinition,
    load: Load,
    options: WriteOptions & { readonly ifNotExists: boolean },
  ): Promise<Written | undefined> {
    const { catalog, backend } = this.#parts;
    return this.#transact(database, options, async (transaction) => {
      let rowCount = 0;
      const fill = async (table: Table): Promise<Commit> => {
        const result = await this.#load(transaction, table, load, options);
        const commit = commitOf(transaction, table, table, result);
        // No query can name these tablets yet, so publishing first means that the table is never seen empty.
        if (result.rowCount > 0) await backend.publish(publishRequest(commit, table));
        options.signal.throwIfAborted();
        rowCount = result.rowCount;
        return commit;
      };
      const created = await catalog.createTable(database, definition, { ifNotExists: options.ifNotExists, fill });
      return created ? { ...transaction, rowCount, isVisible: true } : undefined;
    });
  }

  async #transact<Result>(
    database: string,
    { label, onStep }: WriteOptions,
    body: (transaction: Transaction) => Promise<Result>,
  ): Promise<Result> {
    const { log, metrics } = this.#parts;
    if (log.refusal) throw log.refusal;
    const txnId = await log.takeIds(1);
    const transaction = { txnId, label: label ?? randomUUID(), isLabelGenerated: label === undefined };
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
      // The next start may find the commit in the log, so its rowsets and its label must stay.
      if (!(error instanceof UnknownOutcome)) await this.#abort(database, transaction);
      throw error;
    }
  }

  async #load(transaction: Transaction, table: Table, load: Load, options: WriteOptions): Promise<LoadResult> {
    options.signal.throwIfAborted();
    const result = await this.#parts.backend.load(planLoad(transaction.txnId, table, load), load.input, options.signal);
    options.onStep?.('written', transaction);
    return result;
  }

  async #abort(database: string, { txnId, label }: Transaction): Promise<void> {
    await this.#parts.backend.abort({ txnId }).catch((error: unknown) => {
      this.#parts.logger.warn({ err: error, txnId }, "Could not remove a failed load's files; the next start will");
    });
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

const commitOf = (transaction: Transaction, loaded: Table, current: Table | undefined, result: LoadResult): Commit => ({
  ...transaction,
  tableId: loaded.id,
  committedAt: Date.now(),
  partitions: planVersions(loaded, current, result),
  statistics: result.rowCount > 0 ? packStatistics(result.statistics) : {},
});
