// A worker's half of loading. be/load-runner.ts is the main thread's.
//
// However many loads there are, a worker has a few write buffers. A load that needs one when all are taken has the
// least recently used written out, so memory is bounded and no load waits for another's client.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { required } from '../core/errors.ts';
import type { LoadRequest } from '../proto/backend.ts';
import type { WireBatch } from '../proto/batch.ts';
import { Arena } from '../wasm/arena.ts';
import { collectGarbage } from '../wasm/collect.ts';
import type { BadRow } from './bad-row.ts';
import { readBatch } from './batch-reader.ts';
import { CsvReader } from './csv/reader.ts';
import { flush, type StagedSegment } from './flush.ts';
import { RowSink } from './row-sink.ts';
import { regionBytes, WriteBuffer } from './write-buffer.ts';

const BUFFERS = 3;
const TIME_SLICE_MS = 5;
const IDLE_MS = 10_000;

export interface LoadSettings {
  readonly stagingFolder: string;
  readonly writeBufferBytes: number;
}

export type Fed = { readonly extent: number } | { readonly badRow: BadRow };

export type LoadService = {
  /** `request` comes with a load's first input for this worker. */
  feedLoad(call: { txnId: number; request?: LoadRequest; input: Uint8Array | WireBatch }): Promise<Fed>;
  finishLoad(call: { txnId: number }): Promise<StagedSegment[]>;
  /** Once it resolves, the worker writes no more files for the load. */
  abandonLoad(call: { txnId: number }): Promise<void>;
};

interface RunningLoad {
  readonly request: LoadRequest;
  readonly staged: StagedSegment[];
  held?: { readonly sink: RowSink; readonly region: number };
  /** Why its buffer could not be written out. */
  failure?: { readonly error: unknown };
}

class Workspace {
  readonly arena: Arena;
  readonly csv: CsvReader;
  readonly freeRegions: number[];

  /** What the buffers leave of the arena serves for input, sorting and encoding. */
  constructor(bufferBytes: number) {
    this.arena = Arena.create((BUFFERS + 3) * regionBytes(bufferBytes));
    this.csv = new CsvReader(this.arena);
    this.freeRegions = Array.from({ length: BUFFERS }, () => this.arena.allocate(regionBytes(bufferBytes)));
  }
}

export function createLoadService({ stagingFolder, writeBufferBytes }: LoadSettings): LoadService {
  /** The least recently fed first. */
  const loads = new Map<number, RunningLoad>();
  let workspace: Workspace | undefined;
  let queue: Promise<unknown> = Promise.resolve();
  const idle = setTimeout(() => {
    if (loads.size > 0 || !workspace) return;
    workspace = undefined;
    collectGarbage();
  }, IDLE_MS).unref();

  /** Loads share the arena's free space, so they take turns. Queries on this worker run in their pauses. */
  function inTurn<Result>(work: () => Generator<undefined, Result>): Promise<Result> {
    const done = queue.then(async () => {
      const steps = work();
      for (let sliceEnd = performance.now() + TIME_SLICE_MS; ; ) {
        const step = steps.next();
        if (step.done) return step.value;
        if (performance.now() < sliceEnd) continue;
        await nextTurn();
        sliceEnd = performance.now() + TIME_SLICE_MS;
      }
    });
    queue = done.catch(() => {}).then(() => idle.refresh());
    return done;
  }

  function* writeOut(load: RunningLoad): Generator<undefined, void> {
    if (!load.held?.sink.buffer.rowCount || load.failure) return;
    const { arena } = load.held.sink.buffer;
    const mark = arena.usedBytes;
    try {
      load.staged.push(...(yield* flush(load.held.sink, load.request, stagingFolder)));
    } catch (error) {
      load.failure = { error };
    } finally {
      arena.reset(mark);
    }
  }

  function release(load: RunningLoad): void {
    if (load.held) workspace?.freeRegions.push(load.held.region);
    load.held = undefined;
  }

  function* sinkOf(load: RunningLoad, { arena, freeRegions }: Workspace): Generator<undefined, RowSink> {
    if (load.held) return load.held.sink;
    const evicted = freeRegions.length === 0 && [...loads.values()].find(({ held }) => held);
    if (evicted) {
      yield* writeOut(evicted);
      release(evicted);
    }
    const region = required(freeRegions.at(-1), 'write buffer');
    const sink = new RowSink(
      new WriteBuffer(arena, region, writeBufferBytes, load.request.layout.schema),
      load.request,
    );
    load.held = { sink, region };
    freeRegions.pop();
    return sink;
  }

  function* feed(load: RunningLoad, input: Uint8Array | WireBatch): Generator<undefined, Fed> {
    workspace ??= new Workspace(writeBufferBytes);
    const sink = yield* sinkOf(load, workspace);
    const { format, fields } = load.request;
    const reading =
      format.kind === 'csv'
        ? workspace.csv.read(sink, format, fields.length, input as Uint8Array)
        : readBatch(sink, input as WireBatch);
    for (;;) {
      const step = reading.next();
      if (step.done) return step.value;
      if (!sink.buffer.hasRoom(step.value.rows, step.value.textBytes)) yield* writeOut(load);
      if (load.failure) throw load.failure.error;
      yield;
    }
  }

  function* end(txnId: number, keepsRows: boolean): Generator<undefined, StagedSegment[]> {
    const load = keepsRows ? required(loads.get(txnId), 'load') : loads.get(txnId);
    if (!load) return [];
    if (keepsRows) yield* writeOut(load);
    release(load);
    loads.delete(txnId);
    if (keepsRows && load.failure) throw load.failure.error;
    return load.staged;
  }

  return {
    feedLoad: ({ txnId, request, input }) =>
      inTurn(() => {
        const load = request ? { request, staged: [] } : required(loads.get(txnId), 'load');
        loads.delete(txnId);
        loads.set(txnId, load);
        return feed(load, input);
      }),
    finishLoad: ({ txnId }) => inTurn(() => end(txnId, true)),
    abandonLoad: async ({ txnId }) => void (await inTurn(() => end(txnId, false))),
  };
}
