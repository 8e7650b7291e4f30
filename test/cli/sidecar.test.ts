import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connectToSidecar } from '../../engine/be/sidecar-client.ts';
import { temporaryFolder } from '../server/rig.ts';
import { startTestNode } from '../support/node.ts';
import { runNerite, spawnSidecar } from '../support/process.ts';
import { compactTable, readMetric } from '../support/storage.ts';

async function startSidecar(dataDir = temporaryFolder()) {
  const socket = join(dataDir, 'a b%20?.sock');
  const sidecar = await spawnSidecar({ dataDir, sidecar: socket });
  onTestFinished(async () => void (await sidecar.program.stop('SIGKILL')));
  return { ...sidecar, dataDir, socket };
}

test('it compacts for a server, serves health and metrics, and stops cleanly', async () => {
  const sidecar = await startSidecar();
  const node = await startTestNode({ dataDir: sidecar.dataDir, sidecarSocket: sidecar.socket });
  onTestFinished(() => node.close());
  const create =
    "CREATE TABLE d.t (k INT, v LARGEINT SUM) DISTRIBUTED BY HASH (k) BUCKETS 1 PROPERTIES ('disable_auto_compaction' = 'true')";
  for (const sql of ['CREATE DATABASE d', create, ...Array(2).fill('INSERT INTO d.t VALUES (1, 2)')])
    await node.query(sql);
  await compactTable(node, 'd.t');
  expect(await node.query('SELECT * FROM d.t')).toEqual([[1, '4']]);
  expect(await readMetric(sidecar, 'nerite_sidecar_jobs_total')).toBe(1);
  expect((await fetch(`${sidecar.url}/api/health`)).status).toBe(200);

  expect(await sidecar.program.stop()).toMatchObject({ code: 0, stderr: '' });
  await node.query('INSERT INTO d.t VALUES (1, 2)');
  await expect(compactTable(node, 'd.t')).rejects.toThrow(/did not answer.*Start nerite sidecar/s);
});

test('it takes over the socket of one that was killed, and no other file', async () => {
  const first = await startSidecar();
  const complaintOn = async (socket: string) =>
    (await runNerite(['sidecar', '--http-port=0', `--socket=${socket}`])).stderr;
  writeFileSync(join(first.dataDir, 'notes'), '');
  expect(await complaintOn(first.socket)).toContain('Something is listening');
  expect(await complaintOn(join(first.dataDir, 'notes'))).toContain('is not a socket');
  expect(await complaintOn(join(first.dataDir, 'x'.repeat(120)))).toContain('too long for a socket');
  await first.program.stop('SIGKILL');
  expect((await fetch(`${(await startSidecar(first.dataDir)).url}/api/health`)).status).toBe(200);
});

test('it refuses a job that names a file outside its folder', async () => {
  const client = connectToSidecar((await startSidecar()).socket);
  onTestFinished(() => client.close());
  const segment = { id: '0', path: '../fe/log', dataBytes: 1, rowCount: 1, blockCount: 1, zoneMaps: {} };
  await expect(client.scrub(segment, new AbortController().signal)).rejects.toThrow(/outside the data folder/);
});
