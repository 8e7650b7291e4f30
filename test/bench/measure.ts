// What the benchmarks share.
import { cpus } from 'node:os';
import { InvalidArgumentError } from 'commander';

export const numberWhere =
  (isAllowed: (value: number) => boolean, rule: string) =>
  (text: string): number => {
    if (isAllowed(Number(text))) return Number(text);
    throw new InvalidArgumentError(`It must be ${rule}.`);
  };
export const positive = numberWhere((value) => value > 0 && Number.isFinite(value), 'above 0');

export async function millisecondsOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export const geometricMean = (values: readonly number[]): number =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

export const printLine = (label: string, cells: readonly string[]): void =>
  console.log(label.padEnd(28) + cells.map((cell) => cell.padStart(12)).join(''));
export const printPair = (label: string, first: number, second: number): void =>
  printLine(label, [first.toFixed(1), second.toFixed(1), (first / second).toFixed(2)]);

export const MACHINE = `${cpus()[0]?.model}, ${cpus().length} CPUs, Node ${process.version}`;
