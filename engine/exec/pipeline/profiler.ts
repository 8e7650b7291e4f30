export const ROWS_READ = 'rows read';
export const BYTES_SPILLED = 'bytes spilled';

interface Tally {
  rows: number;
  milliseconds: number;
  counters: Record<string, number>;
}

/** One worker's rows, counters and times, by plan node. */
export class Profiler {
  readonly profiles: Record<number, Tally> = {};
  readonly timed: boolean;
  #current: Tally | undefined;
  #since = 0;

  constructor(timed: boolean) {
    this.timed = timed;
  }

  tally(nodeId: number): Tally {
    this.profiles[nodeId] ??= { rows: 0, milliseconds: 0, counters: {} };
    return this.profiles[nodeId];
  }

  count(nodeId: number, name: string, amount: number): void {
    const { counters } = this.tally(nodeId);
    counters[name] = (counters[name] ?? 0) + amount;
  }

  /** Charges the node for the time that `work` takes to give each item, less what other nodes are charged within. */
  *time<T>(nodeId: number, work: () => Iterable<T>): Generator<T> {
    const tally = this.tally(nodeId);
    let caller = this.#charge(tally);
    for (const item of work()) {
      this.#charge(caller);
      yield item;
      caller = this.#charge(tally);
    }
    this.#charge(caller);
  }

  #charge(next: Tally | undefined): Tally | undefined {
    const now = performance.now();
    const previous = this.#current;
    if (previous) previous.milliseconds += now - this.#since;
    this.#current = next;
    this.#since = now;
    return previous;
  }
}
