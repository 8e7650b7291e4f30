// Takes committed loads to the BE, each table's in the order of their versions, and keeps trying until they are visible.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { passFaultPoint } from '../../core/faults.ts';
import type { Backend, PublishRequest } from '../../proto/backend.ts';
import type { EditLog } from '../journal/edit-log.ts';
import type { Commit } from '../state/entries.ts';
import type { Table } from '../state/state.ts';

const FIRST_RETRY_MS = 20;
const LAST_RETRY_MS = 10_000;

/** Leaves out partitions that the table no longer has. */
export function publishRequest({ txnId, partitions, predicate }: Commit, table: Table | undefined): PublishRequest {
  const changes = new Map(partitions.map((change) => [change.partitionId, change]));
  const tablets = (table?.partitions ?? []).flatMap(({ id, tabletIds }) => {
    const change = changes.get(id);
    if (!change) return [];
    const filled = new Set(change.tabletIds);
    return tabletIds.map((tabletId) => ({ tabletId, version: change.version, hasRows: filled.has(tabletId) }));
  });
  return { txnId, tablets, predicate };
}

export class Publisher {
  readonly #log: EditLog;
  readonly #backend: Backend;
  readonly #logger: Logger;
  readonly #patienceMs: number;
  /** The end of each table's queue. */
  readonly #queues = new Map<number, Promise<void>>();
  readonly #closing = new AbortController();

  constructor(log: EditLog, backend: Backend, logger: Logger, patienceMs: number) {
    this.#log = log;
    this.#backend = backend;
    this.#logger = logger;
    this.#patienceMs = patienceMs;
  }

  /** To be called in the order of the commits. Says whether the load is visible yet: the work goes on regardless. */
  async publish(commit: Commit, patienceMs = this.#patienceMs): Promise<boolean> {
    const { tableId, txnId } = commit;
    const done = (this.#queues.get(tableId) ?? Promise.resolve()).then(async () => {
      await this.#persist(commit);
      if (this.#queues.get(tableId) === done) this.#queues.delete(tableId);
    });
    this.#queues.set(tableId, done);
    await new Promise<void>((resolve) => {
      const patience = setTimeout(resolve, patienceMs);
      void done.then(resolve).finally(() => clearTimeout(patience));
    });
    return !this.#log.state.unpublished.has(txnId);
  }

  /** Resolves once all that the table has committed so far is visible. */
  async caughtUp(tableId: number): Promise<void> {
    await this.#queues.get(tableId);
  }

  /** What is left is published at the next start. */
  async stopRetrying(): Promise<void> {
    this.#closing.abort();
    await Promise.all(this.#queues.values());
  }

  async #persist(commit: Commit): Promise<void> {
    const { signal } = this.#closing;
    for (let waitMs = FIRST_RETRY_MS; !signal.aborted; waitMs = Math.min(waitMs * 2, LAST_RETRY_MS)) {
      try {
        return await this.#attempt(commit);
      } catch (error) {
        this.#logger.error({ err: error, txnId: commit.txnId }, 'Could not publish a load, and will try again');
        await sleep(waitMs, undefined, { signal }).catch(() => {});
      }
    }
  }

  async #attempt(commit: Commit): Promise<void> {
    const request = publishRequest(commit, this.#log.state.tablesById.get(commit.tableId));
    const { txnId, tablets } = request;
    if (tablets.length > 0) await this.#backend.publish(request);
    // Rowsets that are still pending after that belong to partitions that were dropped since the commit.
    const written = commit.partitions.reduce((sum, { tabletIds }) => sum + tabletIds.length, 0);
    if (tablets.filter(({ hasRows }) => hasRows).length < written) await this.#backend.abort({ txnId });
    passFaultPoint('publish.done');
    await this.#log.change(() => ({ kind: 'makeVisible', txnId }));
  }
}
