// A BE in this process: a store of tablets, and the worker threads that load and query them.
import { createRequire } from 'node:module';
import { totalmem } from 'node:os';
import { Counter, type Registry } from 'prom-client';
import type { QueryService } from '../exec/query-service.ts';
import { WorkerPool } from '../exec/workers/pool.ts';
import type { LoadService } from '../load/load-service.ts';
import type { Backend } from '../proto/backend.ts';
import { PageCache } from '../storage/segment/page-cache.ts';
import { TabletStore } from '../storage/tablet/store.ts';
import { LoadRunner } from './load-runner.ts';
import { QueryRunner } from './query-runner.ts';
import type { WorkerSettings } from './worker.ts';

const MAX_WRITE_BUFFER_BYTES = 128 << 20;
/** Of the memory that the process may use. */
const PAGE_CACHE_SHARE = 1 / 4;
const WRITE_BUFFER_SHARE = 1 / 16;

export interface BackendOptions {
  readonly dataDir: string;
  readonly threads: number;
  readonly pageCacheBytes?: number;
  readonly writeBufferBytes?: number;
  readonly registry?: Registry;
}

type Call<Method extends keyof Backend> = Parameters<Backend[Method]>;

export class LocalBackend implements Backend {
  readonly #store: TabletStore;
  readonly #pool: WorkerPool<QueryService & LoadService>;
  readonly #queries: QueryRunner;
  readonly #loadedRows: Counter;
  readonly #loadedBytes: Counter;

  private constructor(store: TabletStore, { threads, pageCacheBytes, writeBufferBytes, registry }: BackendOptions) {
    const memory = Math.min(totalmem(), process.constrainedMemory() || Infinity);
    const settings: WorkerSettings = {
      pages: PageCache.allocate(pageCacheBytes ?? memory * PAGE_CACHE_SHARE),
      stagingFolder: store.stagingFolder,
      writeBufferBytes:
        writeBufferBytes ?? Math.floor(Math.min(MAX_WRITE_BUFFER_BYTES, (memory * WRITE_BUFFER_SHARE) / threads)),
    };
    this.#store = store;
    this.#pool = new WorkerPool(createRequire(import.meta.url).resolve('#worker'), threads, settings);
    this.#queries = new QueryRunner(this.#pool, store, registry);
    const registers = registry ? [registry] : [];
    this.#loadedRows = new Counter({
      name: 'doris_be_push_request_write_rows',
      help: 'Rows that loads wrote',
      registers,
    });
    this.#loadedBytes = new Counter({
      name: 'doris_be_push_request_write_bytes',
      help: 'Bytes that loads wrote',
      registers,
    });
  }

  static async open(options: BackendOptions): Promise<LocalBackend> {
    return new LocalBackend(await TabletStore.open(options.dataDir), options);
  }

  createTablets(...[{ tabletIds, schema }]: Call<'createTablets'>): Promise<void> {
    return this.#store.create(tabletIds, schema);
  }

  dropTablets(...[{ tabletIds }]: Call<'dropTablets'>): Promise<void> {
    return this.#store.drop(tabletIds);
  }

  setAsideTablets(...[{ tabletIds }]: Call<'setAsideTablets'>): Promise<void> {
    return this.#store.setAside(tabletIds);
  }

  async report(): ReturnType<Backend['report']> {
    return this.#store.report();
  }

  async load(...[request, input, signal]: Call<'load'>): ReturnType<Backend['load']> {
    const result = await new LoadRunner(this.#pool, this.#store, request).run(input, signal);
    this.#loadedRows.inc(result.rowCount);
    for (const { dataBytes } of result.tablets) this.#loadedBytes.inc(dataBytes);
    return result;
  }

  publish(...[request]: Call<'publish'>): Promise<void> {
    return this.#store.publish(request);
  }

  abort(...[{ txnId }]: Call<'abort'>): Promise<void> {
    return this.#store.abort(txnId);
  }

  execute(...[request, signal]: Call<'execute'>): ReturnType<Backend['execute']> {
    return this.#queries.execute(request, signal);
  }

  async close(): Promise<void> {
    this.#queries.close();
    await this.#pool.close();
    await this.#store.close();
  }
}
