// Three BEs give the answers of one node, however joins and filters are made.
import { afterAll, beforeAll, describe, test } from 'vitest';
import { compareSeed, seedsOf } from '../oracle/compare.ts';
import type { Engines } from '../oracle/fill.ts';
import { FILES, runFile } from '../sql/run-file.ts';
import { openDuckDb } from '../support/answers.ts';
import { Cluster } from '../support/cluster.ts';
import { SETTINGS } from './settings.ts';

const QUERY_COUNT = Number(process.env.ORACLE_QUERIES ?? 60);

let cluster: Cluster;
let engines: Engines;
beforeAll(async () => {
  cluster = await Cluster.start({ threads: 2 });
  engines = { nerite: await cluster.useDatabase('oracle'), duck: await openDuckDb() };
});
afterAll(async () => {
  engines.duck.close();
  await engines.nerite.close();
});

describe.each(SETTINGS)('with $name', ({ sql }) => {
  // Those under planning/ are about the plans of one node.
  test.each(FILES.filter((file) => !file.startsWith('planning')))('%s', async (file) => {
    const connection = await cluster.fes[0].clients().connect();
    await connection.query(sql);
    await runFile(connection, file);
  });
});

test.each(seedsOf(2))(
  'the random queries of seed %i agree with DuckDB under every setting',
  { timeout: QUERY_COUNT * 5000 },
  (seed) =>
    compareSeed(
      engines,
      cluster.folder,
      seed,
      QUERY_COUNT,
      SETTINGS.map(({ sql }) => sql),
    ),
);
