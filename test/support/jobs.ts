import { setTimeout as sleep } from 'node:timers/promises';

type Query = (sql: string) => Promise<unknown[][]>;

/** Each job that changes columns or makes rollups, the oldest first. */
export async function rewritesOf(query: Query, database: string) {
  const rows = [
    ...(await query(`SHOW ALTER TABLE COLUMN FROM ${database}`)),
    ...(await query(`SHOW ALTER TABLE ROLLUP FROM ${database}`)),
  ];
  return rows
    .map((row) => ({ id: Number(row[0]), state: String(row.at(-4)), message: String(row.at(-3) ?? '') }))
    .sort((a, b) => a.id - b.id);
}

/** Waits until no such job runs, and gives the state and message of the last. */
export async function lastRewrite(query: Query, database: string): Promise<string> {
  for (;;) {
    const jobs = await rewritesOf(query, database);
    if (jobs.every(({ state }) => state === 'FINISHED' || state === 'CANCELLED'))
      return [jobs.at(-1)?.state, jobs.at(-1)?.message].join(' ').trim();
    await sleep(10);
  }
}
