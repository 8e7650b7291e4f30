// A server's memory, as the system counts it.
import { execFileSync } from 'node:child_process';
import type { SpawnedServer } from '../../support/process.ts';

export const megabytesOf = ({ program }: SpawnedServer): number =>
  Number(execFileSync('ps', ['-o', 'rss=', '-p', String(program.child.pid)], { encoding: 'utf8' })) / 1000;

/** Samples it while the work runs, and gives the peak of each of `parts` equal stretches of that time. */
export async function peaksDuring(
  server: SpawnedServer,
  parts: number,
  work: () => Promise<unknown>,
): Promise<number[]> {
  const samples = [megabytesOf(server)];
  const sampler = setInterval(() => samples.push(megabytesOf(server)), 250);
  await work().finally(() => clearInterval(sampler));
  const edge = (part: number): number => (part * samples.length) / parts;
  return Array.from({ length: parts }, (_, part) =>
    Math.max(...samples.slice(Math.floor(edge(part)), Math.ceil(edge(part + 1)))),
  );
}

export const listed = (megabytes: readonly number[]): string => megabytes.map((each) => each.toFixed(0)).join(', ');
