import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { Pausable } from '../core/turns.ts';

type Collector = (options?: { type: 'minor' }) => void;

const YOUNG_COLLECTION_MS = 10;

let collector: Collector | undefined;

function loadCollector(): Collector {
  if (!collector) {
    setFlagsFromString('--expose-gc');
    collector = runInNewContext('gc') as Collector;
  }
  return collector;
}

/** V8 sees no pressure from a dropped shared memory, so every thread that held one must collect to free it. */
export const collectGarbage = (): void => loadCollector()();

/** For work that churns through page buffers, of which V8 would let tens of megabytes gather. */
export function* collectingOften<Result>(work: Pausable<Result>): Pausable<Result> {
  try {
    for (let dueAt = 0, step = work.next(); ; step = work.next()) {
      if (step.done) return step.value;
      if (performance.now() >= dueAt) {
        loadCollector()({ type: 'minor' });
        dueAt = performance.now() + YOUNG_COLLECTION_MS;
      }
      yield;
    }
  } finally {
    work.return(undefined as never);
  }
}
