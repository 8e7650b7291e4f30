// A heavy change under writes, with the server or its sidecar killed at each step, or the job cancelled in each phase.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Churn, heavyChange } from '../schema/churn.ts';
import { lastRewrite, rewritesOf } from '../support/jobs.ts';
import { openLoad } from '../support/node.ts';
import { waitUntil } from '../support/storage.ts';
import { Deployment, type Role } from './deployment.ts';

async function deploy(roles: Role[], faults: Partial<Record<Role, string>> = {}) {
  const deployment = new Deployment(0);
  for (const role of roles) await deployment.start(role, faults[role]);
  const churn = await new Churn('d', () => deployment.node).start();
  onTestFinished(() => churn.stop());
  const query = (sql: string) => deployment.node.query(sql);
  const reaches = (state: string) => waitUntil(async () => (await rewritesOf(query, 'd')).at(-1)?.state === state);
  return { deployment, churn, query, reaches };
}

test.each([
  ['sidecar', 'convert.written'],
  ['server', 'history.journaled:2'],
  ['server', 'history.resolved'],
  ['server', 'swap.before'],
  ['server', 'swap.after'],
] as const)('it finishes with every row after the %s is killed at %s', async (victim, point) => {
  const { deployment, churn, query } = await deploy(['sidecar', 'server'], { [victim]: point });
  await query(heavyChange('d'));
  await deployment.programs[victim]?.finished;
  await deployment.start(victim);
  expect(await lastRewrite(query, 'd')).toBe('FINISHED');
  await churn.verify();
  expect(String(await query('EXPLAIN SELECT k, j, a FROM d.t WHERE k >= 0'))).toContain('rollup: r');
  await waitUntil(() => readdirSync(join(deployment.dataDir, 'be/staging')).length === 0);
});

test('a job that is cancelled in any phase, or times out, leaves the table as it was, and can be run again', async () => {
  const { deployment, churn, query, reaches } = await deploy(['server']);
  const before = await query('SHOW CREATE TABLE d.t');
  const cancel = async () => {
    await query('CANCEL ALTER TABLE COLUMN FROM d.t');
    expect(await lastRewrite(query, 'd')).toBe('CANCELLED user cancelled');
    await churn.progress();
  };
  await query(heavyChange('d'));
  await cancel();

  const finishLoad = await openLoad(deployment.node, 'd', 't', '');
  await query(heavyChange('d'));
  await reaches('WAITING_TXN');
  await expect(query('ALTER TABLE d.t ADD COLUMN c INT')).rejects.toThrow('is being changed by job');
  await cancel();
  await finishLoad();

  // With no sidecar it gets no further.
  await query(heavyChange('d'));
  await reaches('RUNNING');
  await churn.progress();
  expect((await query('SHOW ALTER TABLE COLUMN FROM d')).at(-1)?.at(-2)).toBe('0/3');
  await cancel();

  await query(`${heavyChange('d')} PROPERTIES ('timeout' = '1')`);
  expect(await lastRewrite(query, 'd')).toMatch(/^CANCELLED It took over 1 s/);
  expect(await query('SHOW CREATE TABLE d.t')).toEqual(before);

  await deployment.start('sidecar');
  await query(heavyChange('d'));
  expect(await lastRewrite(query, 'd')).toBe('FINISHED');
  await churn.verify();
});

test('while a job runs, a row must suit both schemas', async () => {
  const { query, reaches } = await deploy(['server']);
  await query('CREATE TABLE d.texts (k INT, s VARCHAR(9)) DUPLICATE KEY (k)');
  await query("INSERT INTO d.texts VALUES (1, '1')");
  await query('ALTER TABLE d.texts MODIFY COLUMN s INT');
  await reaches('RUNNING');
  await expect(query("INSERT INTO d.texts VALUES (2, 'two')")).rejects.toThrow(/column s.*two/s);
  await query("INSERT INTO d.texts VALUES (3, '3')");
  expect(await query('SELECT s FROM d.texts ORDER BY k')).toEqual([['1'], ['3']]);
});
