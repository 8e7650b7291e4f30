import { type ResourceLimits, type Transferable, Worker } from 'node:worker_threads';
import { messageOf, NeriteError } from '../../core/errors.ts';
import type { CallMessage, ReplyMessage, Service } from './protocol.ts';

interface PendingCall {
  resolve(result: unknown): void;
  reject(error: NeriteError): void;
}

interface Thread {
  readonly worker: Worker;
  readonly pending: Map<number, PendingCall>;
}

/** The main thread's handle on the workers. A worker starts when first called, and again after it has died. */
export class WorkerPool<S extends Service> {
  readonly size: number;
  readonly #entry: URL | string;
  readonly #options: { readonly workerData: unknown; readonly resourceLimits?: ResourceLimits };
  readonly #threads: (Thread | undefined)[];
  #nextCallId = 0;
  #closed = false;

  /** `entry` is a module that calls `serve`. */
  constructor(entry: URL | string, size: number, workerData: unknown, resourceLimits?: ResourceLimits) {
    this.size = size;
    this.#entry = entry;
    this.#options = { workerData, resourceLimits };
    this.#threads = Array.from({ length: size }, () => undefined);
  }

  /** The worker with the fewest calls in progress. */
  leastBusy(): number {
    const loads = this.#threads.map((thread) => thread?.pending.size ?? 0);
    return loads.indexOf(Math.min(...loads));
  }

  /** The workers that have started. */
  running(): number[] {
    return this.#threads.flatMap((thread, index) => (thread ? [index] : []));
  }

  /** The time that the running workers have spent at work. */
  get busySeconds(): number {
    return (
      this.#threads.reduce((sum, thread) => sum + (thread?.worker.performance.eventLoopUtilization().active ?? 0), 0) /
      1000
    );
  }

  get pendingCalls(): number {
    return this.#threads.reduce((sum, thread) => sum + (thread?.pending.size ?? 0), 0);
  }

  call<M extends keyof S & string>(
    worker: number,
    method: M,
    request: Parameters<S[M]>[0],
    transfer?: readonly Transferable[],
  ): Promise<Awaited<ReturnType<S[M]>>> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw new NeriteError('cancelled', 'The server is shutting down.');
      const thread = this.#threads[worker] ?? this.#start(worker);
      const message: CallMessage = { id: this.#nextCallId++, method, request };
      thread.worker.postMessage(message, transfer);
      thread.pending.set(message.id, { resolve, reject });
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(this.#threads.map((thread) => thread?.worker.terminate()));
  }

  #start(index: number): Thread {
    const worker = new Worker(this.#entry, this.#options);
    const thread: Thread = { worker, pending: new Map() };
    let cause = 'it was stopped';
    worker.on('message', (reply: ReplyMessage) => {
      const call = thread.pending.get(reply.id);
      thread.pending.delete(reply.id);
      if (reply.ok) call?.resolve(reply.result);
      else call?.reject(new NeriteError(reply.kind, reply.message, { cause: reply.stack }));
    });
    worker.on('error', (error) => {
      cause = messageOf(error);
    });
    worker.on('exit', () => {
      this.#threads[index] = undefined;
      const failure = new NeriteError('internal', `A worker thread ended: ${cause}.`);
      for (const call of thread.pending.values()) call.reject(failure);
    });
    this.#threads[index] = thread;
    return thread;
  }
}
