// Random queries on random tables, compared with DuckDB. To search further, or to repeat a failure:
//
//   ORACLE_SEED=100 ORACLE_SEEDS=50 ORACLE_QUERIES=500 npx vitest run test/oracle/random-queries
import { afterAll, beforeAll, test } from 'vitest';
import { openDuckDb } from '../support/answers.ts';
import { makeTemporaryFolder, removeFolder } from '../support/process.ts';
import { serveDatabase } from '../support/served.ts';
import { compareSeed, seedsOf } from './compare.ts';
import type { Engines } from './fill.ts';

const QUERY_COUNT = Number(process.env.ORACLE_QUERIES ?? 120);

const folder = makeTemporaryFolder();
let engines: Engines;

beforeAll(async () => {
  engines = { nerite: await serveDatabase('oracle'), duck: await openDuckDb() };
});
afterAll(async () => {
  await engines.nerite.close();
  engines.duck.close();
  removeFolder(folder);
});

test.each(seedsOf(3))('seed %i agrees with DuckDB', { timeout: 60_000 + QUERY_COUNT * 1000 }, (seed) =>
  compareSeed(engines, folder, seed, QUERY_COUNT),
);

test.each(seedsOf(1))('seed %i agrees when every operator spills', { timeout: 60_000 + QUERY_COUNT * 1000 }, (seed) =>
  compareSeed(engines, folder, 1000 + seed, QUERY_COUNT, ['SET enable_force_spill = true']),
);
