import { constants } from 'node:os';

/** npm passes on the Ctrl-C that the terminal has already delivered, so one key press can arrive twice. */
const ECHO_MS = 1000;

/** Resolves at the first SIGINT or SIGTERM. A later one ends the process at once. */
export function whenAskedToStop(): Promise<void> {
  let firstAskedAt: number | undefined;
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM'] as const) {
      process.on(signal, () => {
        firstAskedAt ??= performance.now();
        if (performance.now() - firstAskedAt > ECHO_MS) process.exit(128 + constants.signals[signal]);
        resolve();
      });
    }
  });
}

const PARENT_CHECK_MS = 250;

export function whenOrphaned(): Promise<void> {
  const parent = process.ppid;
  return new Promise((resolve) => setInterval(() => process.ppid !== parent && resolve(), PARENT_CHECK_MS).unref());
}
