/*
 * How eagerly V8 optimises JS.
 *
 *   late    While the workers are the limit, the loops that matter are WebAssembly. Optimising the JS around them, and the
 *           code generator, took a third of the processor from short queries, and half from the first after a start.
 *   usual   While the main thread is the limit, as under many small statements, its JS is all that matters.
 */
import { performance } from 'node:perf_hooks';
import { setFlagsFromString } from 'node:v8';

type Pace = 'late' | 'usual';

const LOOK_MS = 500;
const BUSY_SHARE = 0.8;

/** V8 prints an error for a flag that it lacks, and from version 12 it has no `--interrupt-budget`. */
function flagsFor(pace: Pace): string {
  const [inlining, budget] = pace === 'late' ? [300, 1_000_000] : [920, 67_584];
  const hasBudget = Number.parseInt(process.versions.v8, 10) < 12;
  return `--max-inlined-bytecode-size-cumulative=${inlining}${hasBudget ? ` --interrupt-budget=${budget}` : ''}`;
}

export function tuneRuntime(): void {
  let [pace, lastLook]: [Pace?, ReturnType<typeof performance.eventLoopUtilization>?] = [];
  const look = (): void => {
    const isBusy = lastLook && performance.eventLoopUtilization(lastLook).utilization > BUSY_SHARE;
    const wanted = isBusy ? 'usual' : 'late';
    if (wanted !== pace) setFlagsFromString(flagsFor(wanted));
    // The first stretch is left out, since loading the program keeps the thread busy.
    [pace, lastLook] = [wanted, pace && performance.eventLoopUtilization()];
  };
  look();
  setInterval(look, LOOK_MS).unref();
}
