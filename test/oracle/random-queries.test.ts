// Random queries on random tables, compared with DuckDB. To search further, or to repeat a failure:
//
//   ORACLE_SEED=100 ORACLE_SEEDS=50 ORACLE_QUERIES=500 npx vitest run test/oracle/random-queries
import { afterAll, beforeAll, expect, test } from 'vitest';
import { askDuckDb, findDifference, openDuckDb } from '../support/answers.ts';
import { makeTemporaryFolder, removeFolder } from '../support/process.ts';
import { Random } from '../support/random.ts';
import { serveDatabase } from '../support/served.ts';
import { type Engines, fillTable } from './fill.ts';
import { Queries } from './queries.ts';
import { randomTables } from './tables.ts';

const FIRST_SEED = Number(process.env.ORACLE_SEED ?? 1);
const SEEDS = Array.from({ length: Number(process.env.ORACLE_SEEDS ?? 3) }, (_, index) => FIRST_SEED + index);
const QUERY_COUNT = Number(process.env.ORACLE_QUERIES ?? 120);
const SHOWN_FAILURES = 5;
/** DuckDB refuses a few valid queries. Any more than this, and the generator is at fault. */
const MOST_REFUSED_SHARE = 0.05;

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

test.each(SEEDS)('seed %i agrees with DuckDB', { timeout: 60_000 + QUERY_COUNT * 1000 }, async (seed) => {
  const random = new Random(seed);
  const tables = randomTables(random);
  for (const table of tables) await fillTable(random, table, engines, folder);

  const queries = new Queries(random, tables);
  const wholeTables = tables.map(({ name }) => ({
    nerite: `SELECT * FROM ${name}`,
    duck: `FROM ${name}`,
    approximate: [],
  }));
  const failures = [];
  const refusals = [];
  for (const [index, query] of [
    ...wholeTables,
    ...Array.from({ length: QUERY_COUNT }, () => queries.next()),
  ].entries()) {
    const expected = await askDuckDb(engines.duck, query.duck).catch(
      (error) => void refusals.push(`${query.duck}\n${error}`),
    );
    if (!expected) continue;
    const difference = await engines.nerite
      .ask(query.nerite)
      .then((rows) => findDifference(expected, rows, query), String);
    if (difference)
      failures.push(`Seed ${seed}, query ${index}: ${difference}\nNerite: ${query.nerite};\nDuckDB: ${query.duck};`);
  }

  const shortest = failures.sort((a, b) => a.length - b.length).slice(0, SHOWN_FAILURES);
  expect(failures.length, [...shortest, tables.map(({ create }) => create.nerite).join(';\n')].join('\n\n')).toBe(0);
  expect(refusals.length, refusals[0]).toBeLessThanOrEqual(Math.ceil(QUERY_COUNT * MOST_REFUSED_SHARE));
});
