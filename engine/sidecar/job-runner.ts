// Runs the sidecar's jobs on worker threads: behind a socket in `nerite sidecar`, and otherwise in the server itself.

import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { NeriteError } from '../core/errors.ts';
import { WorkerPool } from '../exec/workers/pool.ts';
import type { CompactionJob, CompactionResult, FetchJob, IndexJob, Sidecar } from '../proto/sidecar.ts';
import type { SegmentInfo } from '../proto/tablet.ts';
import type { JobService } from './jobs.ts';

/** Most cores are left to queries. */
const [CORES_PER_THREAD, MOST_THREADS] = [4, 4];

/** Page buffers are freed only by a collection, which a small young generation brings on sooner. */
const LIMITS = { maxYoungGenerationSizeMb: 3 };

export class JobRunner implements Sidecar {
  readonly #pool: WorkerPool<JobService>;
  readonly #folder: string;
  #nextCallId = 0;

  /** `folder` is the BE's. */
  constructor(folder: string) {
    const threads = Math.min(MOST_THREADS, Math.ceil(availableParallelism() / CORES_PER_THREAD));
    this.#folder = folder;
    this.#pool = new WorkerPool(createRequire(import.meta.url).resolve('#sidecar-worker'), threads, folder, LIMITS);
  }

  compact(request: CompactionJob, signal: AbortSignal): Promise<CompactionResult> {
    return this.#run(signal, (worker, callId) => this.#pool.call(worker, 'compact', { callId, request }));
  }

  buildIndexes(request: IndexJob, signal: AbortSignal): ReturnType<Sidecar['buildIndexes']> {
    return this.#run(signal, (worker, callId) => this.#pool.call(worker, 'buildIndexes', { callId, request }));
  }

  scrub(request: SegmentInfo, signal: AbortSignal): ReturnType<Sidecar['scrub']> {
    return this.#run(signal, (worker, callId) => this.#pool.call(worker, 'scrub', { callId, request }));
  }

  async fetch(job: FetchJob, signal: AbortSignal): Promise<void> {
    // Imported late, because gRPC would slow the start of a single node.
    await (await import('./fetch.ts')).download(this.#folder, job, signal);
    for (const segment of job.segments) {
      const { damage } = await this.scrub(segment, signal);
      if (damage !== undefined) throw new NeriteError('corruptData', `The copy from ${job.source} is bad. ${damage}`);
    }
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  async #run<Result>(signal: AbortSignal, call: (worker: number, callId: number) => Promise<Result>): Promise<Result> {
    signal.throwIfAborted();
    const [worker, callId] = [this.#pool.leastBusy(), this.#nextCallId++];
    const cancel = (): void => void this.#pool.call(worker, 'cancel', { callId }).catch(() => {});
    signal.addEventListener('abort', cancel, { once: true });
    return call(worker, callId).finally(() => signal.removeEventListener('abort', cancel));
  }
}
