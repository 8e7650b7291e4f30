import { setTimeout as sleep } from 'node:timers/promises';

type Query = (sql: string) => Promise<unknown[][]>;

/** The state and the message of each job that changes columns or makes rollups, the oldest first. */
export async function rewritesOf(query: Query, database: string): Promise<{ state: string; message: string }[]> {
  const rows = [
    ...(await query(`SHOW ALTER TABLE COLUMN FROM ${database}`)),
    ...(await query(`SHOW ALTER TABLE ROLLUP FROM ${database}`)),
  ];
  return rows
    .sort((a, b) => Number(a[0]) - Number(b[0]))
    .map((row) => ({ state: String(row.at(-4)), message: String(row.at(-3) ?? '') }));
}

/** Waits until no such job runs, and gives the state and message of the last. */
export async function lastRewrite(query: Query, database: string): Promise<string> {
  for (;;) {
    const jobs = await rewritesOf(query, database);
    if (jobs.every(({ state }) => state === 'FINISHED' || state === 'CANCELLED'))
      return Object.values(jobs.at(-1) ?? {})
        .join(' ')
        .trim();
    await sleep(10);
  }
}
