// What Flink does, and what a user does, on a cluster.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Cluster } from '../support/cluster.ts';
import { eventually } from '../support/eventually.ts';
import { clientsOf } from '../support/node.ts';
import { endLoad, prepareLoad } from '../support/phases.ts';
import { expectEqualReplicas, leaderOf } from './workload.ts';

let cluster: Cluster;
beforeAll(async () => {
  cluster = await Cluster.start({ fes: 2 });
  await cluster.fes[0].clients().query('CREATE DATABASE d');
  await cluster.fes[0]
    .clients()
    .query('CREATE TABLE d.t (k INT, v INT) UNIQUE KEY(k) DISTRIBUTED BY HASH(k) BUCKETS 3');
});
afterAll(() => cluster.stop());

test('a user has the same rights through every FE and BE', async () => {
  const root = cluster.fes[0].clients();
  await root.query("CREATE USER reader IDENTIFIED BY 'x'");
  await root.query('GRANT SELECT ON d.* TO reader');
  for (const fe of cluster.fes) {
    const connection = await fe.clients().connect({ user: 'reader', password: 'x' });
    expect((await connection.execute('SELECT count(*) + ? AS n FROM d.t', [1]))[0]).toEqual([{ n: 1 }]);
    await expect(connection.execute('INSERT INTO d.t VALUES (?, 1)', [1])).rejects.toThrow(/needs LOAD_PRIV/);
  }
  const be = clientsOf({ queryPort: 0, httpPort: cluster.bes[0].flags['http-port'] });
  const as = (login: string) => be.streamLoad('d', 't', '1\t1', { authorization: `Basic ${btoa(login)}` });
  expect([await as('reader:x'), await as('root:wrong')]).toMatchObject([
    { Message: expect.stringContaining('LOAD_PRIV') },
    { code: 401 },
  ]);
});

test('a load that was prepared through a BE commits after the leader and a BE have been killed', async () => {
  const { data } = (await (await cluster.fes[1].clients().fetch('/api/backends?is_alive=true')).json()) as {
    data: { backends: { http_port: number }[] };
  };
  expect(data.backends.map(({ http_port }) => http_port).sort()).toEqual(
    cluster.bes.map(({ flags }) => flags['http-port']).sort(),
  );
  const be = clientsOf({ queryPort: 0, httpPort: cluster.bes[0].flags['http-port'] });
  const lines = Array.from({ length: 100 }, (_, k) => JSON.stringify({ k: k === 7 ? 'bad' : k, v: k % 2 }));
  const report = await prepareLoad(be, 't', lines.join('\n'), 'first', {
    format: 'json',
    where: 'v = 1',
    max_filter_ratio: '0.1',
  });
  expect(report).toMatchObject({
    Status: 'Success',
    NumberLoadedRows: 49,
    NumberFilteredRows: 1,
    NumberUnselectedRows: 50,
  });

  const leader = await leaderOf(cluster, cluster.fes[0]);
  await Promise.all([leader.kill(), cluster.bes[1].kill()]);
  await eventually(async () =>
    expect(await endLoad(be, 'commit', { txn_id: String(report.TxnId) })).toMatch(/successfully|already visible/),
  );
  await cluster.bes[1].start();
  const survivor = cluster.fes.filter((fe) => fe !== leader)[0].clients();
  await eventually(async () => expect(await survivor.query('SELECT count(*), sum(k) FROM d.t')).toEqual([[49, 2493]]));
  await expectEqualReplicas(survivor, 'd.t', 'k, v');
});
