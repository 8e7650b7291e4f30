// INDEX_SEEDS=10 INDEX_PREDICATES=100 makes the longer run.
import { afterAll, beforeAll, test } from 'vitest';
import { startTestNode, type TestNode } from '../support/node.ts';
import { compactTable } from '../support/storage.ts';
import { checkIndexes, MODELS } from './scenario.ts';

let node: TestNode;
beforeAll(async () => {
  node = await startTestNode();
});
afterAll(() => node.close());

const models = Object.keys(MODELS) as (keyof typeof MODELS)[];
const cases = Array.from(
  { length: Number(process.env.INDEX_SEEDS ?? models.length) },
  (_, seed) => [models[seed % models.length], seed] as const,
);

test.each(cases)('indexes change no answer of a %s table, with seed %i', { timeout: 600_000 }, (model, seed) =>
  checkIndexes(node, model, seed, (table) => compactTable(node, table)),
);
