import { Counter, type Registry } from 'prom-client';
import { NeriteError } from '../core/errors.ts';
import { unlessAborted } from '../core/turns.ts';
import { workOf } from '../exec/operators/scan/work.ts';
import { ROWS_READ } from '../exec/pipeline/profiler.ts';
import { PARALLEL_ROWS } from '../exec/workers/protocol.ts';
import type { ExecuteMessage, ExecuteRequest } from '../proto/backend.ts';
import { indexesOf } from '../proto/index-search.ts';
import { scansOf } from '../proto/plan.ts';
import { mergeProfiles } from '../proto/profile.ts';
import { type Run, type SegmentView, zoneMapOf } from '../proto/tablet.ts';
import type { Pin, TabletStore } from '../storage/tablet/store.ts';
import type { PostOffice } from './exchange/post-office.ts';
import { QueryArenas } from './query-arenas.ts';
import { Crew, type QueryPool } from './query-crew.ts';

/** Runs fragments: pins their rowsets, lends each an arena, and puts the workers to it. */
export class QueryRunner {
  readonly #pool: QueryPool;
  readonly #store: TabletStore;
  readonly #postOffice: PostOffice;
  readonly #arenas: QueryArenas;
  readonly #scannedRows: Counter;
  #nextQueryId = 0;

  constructor(pool: QueryPool, store: TabletStore, postOffice: PostOffice, registry?: Registry) {
    this.#postOffice = postOffice;
    this.#pool = pool;
    this.#store = store;
    this.#arenas = new QueryArenas((arenaIds) => {
      // A worker that has ended holds no arena.
      for (const worker of pool.running()) pool.call(worker, 'forgetArenas', { arenaIds }).catch(() => {});
    });
    this.#scannedRows = new Counter({
      name: 'doris_be_query_scan_rows',
      help: 'Rows that queries read, after pruning by indexes',
      registers: registry ? [registry] : [],
    });
  }

  async *execute(request: ExecuteRequest, signal: AbortSignal): AsyncGenerator<ExecuteMessage> {
    const pins: Pin[] = [];
    try {
      const pinned = new Map<number, Run[][]>();
      for (const { id, tablets, columns, indexes } of scansOf(request.fragment.root)) {
        const pin = this.#store.pin(tablets);
        pins.push(pin);
        const keys = new Set(indexes && indexesOf(indexes).map(({ key }) => key));
        // Every worker gets a copy of these, so they carry only what the scan reads.
        const narrowed = (view: SegmentView): SegmentView => ({
          ...view,
          indexes: view.indexes?.filter(({ key }) => keys.has(key)),
          zoneMaps: Object.fromEntries(columns.map((column) => [column.storedId, zoneMapOf(view, column)])),
        });
        pinned.set(
          id,
          pin.tablets.map((runs) => runs.map((run) => run.map(narrowed))),
        );
      }
      yield* this.#run(request, pinned, signal);
    } catch (error) {
      if (!(error instanceof NeriteError) || error.kind !== 'memoryLimit') throw error;
      throw new NeriteError('memoryLimit', `${error.message} Raise exec_mem_limit, or have the query keep fewer rows.`);
    } finally {
      for (const pin of pins) pin.release();
    }
  }

  close(): void {
    this.#arenas.close();
  }

  async *#run(
    { fragment, memoryLimitBytes, timed, company }: ExecuteRequest,
    tablets: ReadonlyMap<number, Run[][]>,
    signal: AbortSignal,
  ): AsyncGenerator<ExecuteMessage> {
    const lease = await this.#arenas.acquire(memoryLimitBytes, signal);
    const { id: arenaId, arena } = lease;
    const connection = company && this.#postOffice.connect(company, arena, (reason) => crew.stop(reason));
    const place = { instance: company?.instance ?? 0, instanceCount: company?.addresses.length ?? 1 };
    const setup = { fragment, tablets, arenaId, memory: arena.memory, timed, ...place };
    const crew: Crew = new Crew(this.#pool, this.#nextQueryId++, arena, setup, connection?.post);
    const stop = (): void => crew.stop(signal.reason);
    signal.addEventListener('abort', stop);
    try {
      signal.throwIfAborted();
      const rows = scansOf(fragment.root).reduce(
        (sum, scan) => sum + workOf(scan, tablets.get(scan.id)?.flat(2) ?? []),
        0,
      );
      for await (const batch of crew.run(rows >= PARALLEL_ROWS)) yield { kind: 'batch', batch };
      const nodes = mergeProfiles(await crew.disband());
      if (connection) await unlessAborted(connection.flush(), signal);
      for (const { counters } of Object.values(nodes)) this.#scannedRows.inc(counters[ROWS_READ] ?? 0);
      yield { kind: 'profile', profile: { nodes, peakMemoryBytes: arena.usedBytes } };
    } finally {
      signal.removeEventListener('abort', stop);
      await crew.disband();
      connection?.close();
      this.#arenas.release(lease);
    }
  }
}
