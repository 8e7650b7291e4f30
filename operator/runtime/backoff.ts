const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 15_000;

/** How long to wait after this many failures in a row. The jitter keeps many waiters from returning together. */
export function backoffMs(failures: number): number {
  const ceiling = Math.min(FIRST_DELAY_MS * 2 ** (failures - 1), MAX_DELAY_MS);
  return ceiling * (0.5 + Math.random() / 2);
}
