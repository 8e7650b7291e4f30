// On three BEs, random queries give DuckDB's answers, however joins and filters are made.
import { afterAll, beforeAll, test } from 'vitest';
import { compareSeed, seedsOf } from '../oracle/compare.ts';
import type { Engines } from '../oracle/fill.ts';
import { openDuckDb } from '../support/answers.ts';
import { Cluster } from '../support/cluster.ts';
import { SETTINGS } from './settings.ts';

const QUERY_COUNT = Number(process.env.ORACLE_QUERIES ?? 30);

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
