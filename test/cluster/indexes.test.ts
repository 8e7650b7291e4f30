// Indexes on three replicas: their answers, their builds across a change of leader, and their copies.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { builtStates, checkIndexes } from '../indexes/scenario.ts';
import { Cluster } from '../support/cluster.ts';
import { eventually } from '../support/eventually.ts';
import { removeFolder } from '../support/process.ts';
import { compactTable } from '../support/storage.ts';
import { leaderOf } from './workload.ts';

let cluster: Cluster;
beforeAll(async () => {
  cluster = await Cluster.start({ fes: 2, hasSidecars: true });
});
afterAll(() => cluster.stop());

test('indexes change no answer', async () => {
  const node = (await leaderOf(cluster)).clients();
  await checkIndexes(node, 'merge-on-write', 7, (table) => compactTable(node, table));
});

test('a build outlives its leader, and a replica that is cloned has the indexes', async () => {
  const leader = await leaderOf(cluster);
  const node = cluster.fes[leader === cluster.fes[0] ? 1 : 0].clients();
  await node.query('CREATE DATABASE d');
  await node.query(
    'CREATE TABLE d.t (id INT, kind INT, v ARRAY<FLOAT> NOT NULL) UNIQUE KEY (id) DISTRIBUTED BY HASH (id) BUCKETS 3',
  );
  await node.query(
    'INSERT INTO d.t SELECT n, n % 1000, array(n % 100, n DIV 100) FROM (SELECT 1) one LATERAL VIEW explode_numbers(20000) e AS n',
  );
  cluster.bes[0].pause();
  await node.query(
    "ALTER TABLE d.t ADD INDEX by_kind (kind), ADD INDEX near (v) USING ANN PROPERTIES ('metric_type' = 'l2_distance', 'dim' = '2')",
  );
  await node.query('BUILD INDEX ON d.t');
  await leader.kill();
  cluster.bes[0].resume();
  expect(await builtStates(node, 'd')).toEqual(['FINISHED']);

  await cluster.bes[1].kill();
  removeFolder(cluster.bes[1].flags['data-dir']);
  await cluster.bes[1].start();
  await eventually(async () =>
    expect((await node.query('SHOW REPLICA STATUS FROM d.t')).map((row) => row.at(-1))).toEqual(Array(9).fill('OK')),
  );
  const nearest = 'SELECT id FROM d.t WHERE id <> 1010 ORDER BY l2_distance_approximate(v, [10.1, 10]) LIMIT 1';
  for (const replica of [0, 1, 2]) {
    await node.query(`SET use_fix_replica = ${replica}`);
    expect(await node.query(nearest)).toEqual([[1011]]);
    expect(String(await node.query(`EXPLAIN ANALYZE ${nearest}`))).toContain('graphs searched: 3');
    expect(String(await node.query('EXPLAIN ANALYZE SELECT id FROM d.t WHERE kind = 500'))).toContain('rows read: 20,');
  }
});
