import { afterAll, beforeAll, test } from 'vitest';
import { startTestNode, type TestNode } from '../support/node.ts';
import { FILES, runFile } from './run-file.ts';

let node: TestNode;
beforeAll(async () => {
  node = await startTestNode();
});
afterAll(() => node.close());

test.each(FILES)('%s', async (file) => runFile(await node.connect(), file));
