// Work on a table that goes on in the background, and outlives a leader.
import type { Table } from './state.ts';

/** For each table, of those that have ended. */
const MOST_REMEMBERED = 64;

interface JobBase {
  readonly id: number;
  readonly createdAt: number;
  readonly finishedAt?: number;
  /** Why it was cancelled, or what it waits for. */
  readonly message?: string;
}

export interface IndexJob extends JobBase {
  readonly type: 'index';
  readonly state: 'RUNNING' | 'FINISHED' | 'CANCELLED';
  /** Each as DDL spells it. */
  readonly indexes: readonly string[];
  readonly keys: readonly string[];
  /** Without them, all. */
  readonly partitions?: readonly string[];
}

export type Job = IndexJob;

export const hasEnded = ({ state }: Job): boolean => state === 'FINISHED' || state === 'CANCELLED';

export const runningJobsOf = (table: Table | undefined): Job[] => table?.jobs?.filter((job) => !hasEnded(job)) ?? [];

/** In place of the one with its id, if there is one. */
export function withJob(table: Table, job: Job | undefined): Table {
  if (!job) return table;
  const jobs = [...(table.jobs ?? []).filter(({ id }) => id !== job.id), job].sort((a, b) => a.id - b.id);
  const forgotten = jobs.filter(hasEnded).slice(0, -MOST_REMEMBERED);
  return { ...table, jobs: jobs.filter((each) => !forgotten.includes(each)) };
}
