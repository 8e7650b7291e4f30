// How soon an empty server answers, and what it then holds, beside Node doing nothing.
import { strictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { clientsOf } from '../../support/node.ts';
import { outputOf, spawnServer } from '../../support/process.ts';
import { printHeading } from '../harness.ts';
import { median, printPair } from '../measure.ts';
import { megabytesOf } from './memory.ts';

const RUNS = 7;
const IDLE_MS = 15_000;

export async function benchStart(scale: number): Promise<void> {
  const [ours, bare]: number[][] = [[], []];
  const idle = { ours: 0, bare: 0 };
  for (let run = 1; run <= Math.ceil(RUNS * scale); run++) {
    let began = performance.now();
    idle.bare = Number(await outputOf(process.execPath, ['-p', 'process.memoryUsage.rss()'])) / 1e6;
    bare.push(performance.now() - began);

    began = performance.now();
    const server = await spawnServer();
    const node = clientsOf(server);
    strictEqual(String(await node.query('SELECT 1 + 1')), '2');
    ours.push(performance.now() - began);
    if (run === 1) idle.ours = await sleep(IDLE_MS * scale).then(() => megabytesOf(server));
    node.disconnect();
    await server.stop();
  }
  printHeading('An empty server', 'Nerite', 'bare Node');
  printPair('first answer (ms)', median(ours), median(bare));
  printPair('idle (MB)', idle.ours, idle.bare);
}
