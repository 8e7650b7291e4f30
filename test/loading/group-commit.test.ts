import { expect, test } from 'vitest';
import { startRig } from '../server/rig.ts';
import { eventually } from '../support/eventually.ts';

const GROUPED = { group_commit: 'sync_mode', where: 'v >= 0' };

async function start() {
  const rig = await startRig();
  await rig.run('CREATE DATABASE d', 'CREATE TABLE d.t (k INT, v TINYINT) UNIQUE KEY (k)');
  return rig;
}

/** Sends the loads while an earlier one waits to commit. */
async function sendMeanwhile(rig: Awaited<ReturnType<typeof start>>, bodies: string[]) {
  const { reached, resume } = rig.pauseAt('commit');
  const first = rig.streamLoad('d', 't', '0\t0', GROUPED);
  await reached;
  const others = [];
  for (const body of bodies) {
    others.push(rig.streamLoad('d', 't', body, GROUPED));
    await eventually(async () =>
      expect(await (await rig.fetch('/metrics')).text()).toContain(`nerite_fe_group_commit_waiting ${others.length}`),
    );
  }
  resume();
  await first;
  return Promise.all(others);
}

test('loads that wait share one transaction, in their order, and each is told of its own rows', async () => {
  const rig = await start();
  const reports = await sendMeanwhile(rig, ['1\t1\n2\t1', '\ufeff1\t2\n3\t-1\n', '']);
  expect(reports).toMatchObject([
    { Status: 'Success', GroupCommit: true, NumberLoadedRows: 2, NumberUnselectedRows: 0 },
    { TxnId: reports[0].TxnId, NumberLoadedRows: 1, NumberUnselectedRows: 1 },
    { TxnId: reports[0].TxnId, NumberTotalRows: 0, Label: expect.stringMatching(/^group_commit_/) },
  ]);
  expect((await rig.query('SELECT * FROM d.t ORDER BY k')).join(' ')).toBe('0,0 1,2 2,1');
});

test('a bad row fails only its own load', async () => {
  const rig = await start();
  expect(await sendMeanwhile(rig, ['1\t1', '2\t1\n2\t999', '3\t1'])).toMatchObject([
    { Status: 'Success' },
    { Status: 'Fail', Message: expect.stringMatching(/\]Line 2, column v/) },
    { Status: 'Success' },
  ]);
  expect((await rig.query('SELECT k FROM d.t ORDER BY k')).join()).toBe('0,1,3');
});

test('a label is refused, and two phases or a large body go alone', async () => {
  const rig = await start();
  expect([
    await rig.streamLoad('d', 't', '1\t1', { ...GROUPED, label: 'a' }),
    await rig.streamLoad('d', 't', '1\t1', { ...GROUPED, two_phase_commit: 'true' }),
    await rig.streamLoad('d', 't', '2\t1\n'.repeat(1_200_000), { group_commit: 'async_mode' }),
  ]).toMatchObject([
    { Status: 'Fail' },
    { Status: 'Success', TwoPhaseCommit: 'true' },
    { NumberLoadedRows: 1_200_000 },
  ]);
  expect(await rig.query('SELECT k FROM d.t')).toEqual([[2]]);
});

test('INSERTs of many sessions share transactions, and are visible when they return', async () => {
  const rig = await start();
  await rig.run("SET GLOBAL group_commit = 'async_mode'");
  const connections = await Promise.all(Array.from({ length: 20 }, () => rig.connect()));
  const results = await Promise.all(
    connections.map((each, k) => each.query<never>(`INSERT INTO d.t VALUES (${k}, 1)`)),
  );
  expect(results.map(([{ affectedRows }]) => affectedRows)).toEqual(Array(20).fill(1));
  expect(new Set(results.map(([{ info }]) => info)).size).toBeLessThan(20);
  expect(await rig.query('SELECT count(*) FROM d.t')).toEqual([[20]]);
});
