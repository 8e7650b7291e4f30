// Gives a committed load its versions. For merge-on-write tablets that finishes its delete bitmaps and partial rows.
import { required } from '../core/errors.ts';
import { passFaultPoint } from '../core/faults.ts';
import type { WorkerPool } from '../exec/workers/pool.ts';
import type { PartialUpdate, PublishRequest } from '../proto/backend.ts';
import type { PendingLoad, PendingRowset, TabletPublish } from '../storage/tablet/state.ts';
import type { TabletStore } from '../storage/tablet/store.ts';
import { runsByRowset, storedSegments } from '../storage/tablet/views.ts';
import type { KeyJob, KeyService } from './key-service.ts';

export class PublishRunner {
  readonly #pool: Pick<WorkerPool<KeyService>, 'size' | 'call' | 'leastBusy'>;
  readonly #store: TabletStore;

  constructor(pool: WorkerPool<KeyService>, store: TabletStore) {
    this.#pool = pool;
    this.#store = store;
  }

  /** Gives what it did to each tablet that had not yet had it. */
  publish(request: PublishRequest): Promise<readonly TabletPublish[]> {
    const store = this.#store;
    const { txnId, predicate } = request;
    const owner = `fill${txnId}`;
    return store.locks.holding(
      request.tablets.map(({ tabletId }) => tabletId),
      async () => {
        const load = store.pending.get(txnId);
        const loaded = new Map(load?.rowsets.map((rowset) => [rowset.tabletId, rowset]));
        try {
          const tablets = await this.#sideBySide(store.behind(request), async ({ tabletId, version }) => {
            const rowset = loaded.get(tabletId);
            return { tabletId, version, ...(rowset && (await this.#resolve(rowset, load?.partial, owner))) };
          });
          passFaultPoint('publish.resolved');
          if (tablets.length > 0) await store.publish({ kind: 'publish', txnId, tablets, predicate });
          return tablets;
        } catch (error) {
          await store.files.discard(owner).catch(() => {});
          throw error;
        }
      },
    );
  }

  /** For a prepared load, before its commit. */
  async checkNewKeys({ rowsets, partial: update }: PendingLoad): Promise<void> {
    if (update?.newKeys.kind !== 'refuse') return;
    const { reason } = update.newKeys;
    await this.#sideBySide(rowsets, (rowset) =>
      this.#withJob(rowset, (job) =>
        this.#pool.call(this.#pool.leastBusy(), 'refuseNewKeys', { ...job, update, reason }),
      ),
    );
  }

  async #resolve(
    rowset: PendingRowset,
    update: PartialUpdate | undefined,
    owner: string,
  ): Promise<Pick<TabletPublish, 'losers' | 'filled'>> {
    const pool = this.#pool;
    const { tabletId } = rowset;
    if (this.#store.tablets.get(tabletId)?.schema.model !== 'mergeOnWrite') return {};
    return this.#withJob(rowset, async (job) => {
      if (update) {
        const { segments, losers } = await pool.call(pool.leastBusy(), 'fillRows', { ...job, update, owner, tabletId });
        return { losers, filled: storedSegments([segments]) };
      }
      const isAlone = job.runs.length === 1 && job.older.length === 0;
      return isAlone ? {} : { losers: await pool.call(pool.leastBusy(), 'findLosers', job) };
    });
  }

  async #withJob<Result>(
    { tabletId, segments }: PendingRowset,
    work: (job: KeyJob) => Promise<Result>,
  ): Promise<Result> {
    const store = this.#store;
    const { schema, version } = required(store.tablets.get(tabletId), 'tablet');
    const pin = store.pin([{ tabletId, version }]);
    try {
      const [runs] = runsByRowset([{ lastVersion: version, segments }], version, (file) => store.files.pathOf(file));
      return await work({ schema, runs, older: pin.tablets.flat(2) });
    } finally {
      pin.release();
    }
  }

  /** As many at once as there are workers. It fails only once none is still at work. */
  async #sideBySide<Item, Result>(items: readonly Item[], work: (item: Item) => Promise<Result>): Promise<Result[]> {
    const results: Result[] = [];
    const waiting = items.entries();
    const lanes = Array.from({ length: this.#pool.size }, async () => {
      for (const [index, item] of waiting) results[index] = await work(item);
    });
    for (const lane of await Promise.allSettled(lanes)) if (lane.status === 'rejected') throw lane.reason;
    return results;
  }
}
