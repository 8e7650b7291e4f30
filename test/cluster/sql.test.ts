// On three BEs, the SQL files give the answers of one node, however joins and filters are made.
import { beforeAll, describe, test } from 'vitest';
import { FILES, runFile } from '../sql/run-file.ts';
import { Cluster } from '../support/cluster.ts';
import { SETTINGS } from './settings.ts';

let cluster: Cluster;
beforeAll(async () => {
  cluster = await Cluster.start({ threads: 2 });
});

describe.each(SETTINGS)('with $name', ({ sql }) => {
  // Those under planning/ are about the plans of one node.
  test.each(FILES.filter((file) => !file.startsWith('planning')))('%s', async (file) => {
    const connection = await cluster.fes[0].clients().connect();
    await connection.query(sql);
    await runFile(connection, file);
  });
});
