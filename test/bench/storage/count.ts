// count(*) over the same loads in an Aggregate table and a merge-on-write table, neither compacted.
import { csvOf, load, MANUAL, printHeading, scatter, timePair, withServer } from '../harness.ts';
import { printPair } from '../measure.ts';

const LOADS = 10;

export const benchCount = (scale: number): Promise<void> =>
  withServer(async (node) => {
    const rows = Math.ceil(1_000_000 * scale);
    printHeading(
      `count(*) after ${LOADS} loads of ${rows} rows, a third of which repeat a key`,
      'aggregate',
      'on write',
    );
    await node.query(
      `CREATE TABLE summed (user_id BIGINT, day DATE, cost BIGINT SUM) AGGREGATE KEY (user_id, day) ${MANUAL}`,
    );
    await node.query(`CREATE TABLE latest (user_id BIGINT, day DATE, cost BIGINT) UNIQUE KEY (user_id, day) ${MANUAL}`);
    for (let n = 0; n < LOADS; n++) {
      const csv = csvOf(n * rows, (n + 1) * rows, (row) => {
        const key = scatter(row) % Math.ceil(1.15 * LOADS * rows);
        return [Math.floor(key / 10), `2026-01-1${key % 10}`, row % 100];
      });
      for (const table of ['summed', 'latest']) await load(node, table, csv);
    }
    printPair('count(*) (ms)', ...(await timePair(node, 'SELECT count(*) FROM summed', 'SELECT count(*) FROM latest')));
  });
