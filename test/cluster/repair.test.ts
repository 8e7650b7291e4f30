// ADMIN REPAIR TABLE, with a delay so long that nothing else could replace a dead BE's replicas.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Cluster, recordsOf } from '../support/cluster.ts';
import { eventually } from '../support/eventually.ts';
import type { Clients } from '../support/node.ts';
import { expectEqualReplicas } from './workload.ts';

const [TWO, THREE] = [2, 3].map((count) => `'replication_num' = '${count}'`);
const TABLES = { plain: TWO, grouped: `${TWO}, 'colocate_with' = 'g'`, unnamed: TWO, wide: THREE, spared: THREE };

let cluster: Cluster;
let clients: Clients;

const deadIn = (table: string) => recordsOf(clients, `SHOW REPLICA STATUS FROM d.${table} WHERE Status = 'DEAD'`);

beforeAll(async () => {
  cluster = await Cluster.start();
  clients = cluster.fes[0].clients();
  await clients.query("ADMIN SET FRONTEND CONFIG ('tablet_repair_delay_factor_second' = '3600')");
  await clients.query('CREATE DATABASE d');
  for (const [name, properties] of Object.entries(TABLES)) {
    await clients.query(`CREATE TABLE d.${name} (k INT) DISTRIBUTED BY HASH (k) BUCKETS 3 PROPERTIES (${properties})`);
    await clients.streamLoad('d', name, Array.from({ length: 100 }, (_, k) => `${k}\n`).join(''));
  }
});
afterAll(() => cluster.stop());

test('it repairs the tables named, in a group too, though the leader has yet to see that the BE hangs', async () => {
  cluster.bes[2].pause();
  const repair = (table: string) => cluster.fes[0].clients().query(`ADMIN REPAIR TABLE d.${table}`);
  await Promise.all(['plain', 'grouped'].map(repair));
  await eventually(async () => expect(await deadIn('unnamed')).toHaveLength(2));
  for (const table of ['plain', 'grouped']) await expectEqualReplicas(clients, `d.${table}`, 'k', 2);
  expect(await deadIn('unnamed')).toHaveLength(2);
});

test('a request that no BE can serve waits for one, unless it is cancelled', async () => {
  for (const sql of ['ADMIN REPAIR TABLE d.wide', 'ADMIN REPAIR TABLE d.spared', 'ADMIN CANCEL REPAIR TABLE d.spared'])
    await clients.query(sql);
  await cluster.addBe();
  await expectEqualReplicas(clients, 'd.wide', 'k', 3);
  expect(await deadIn('spared')).toHaveLength(3);
});
