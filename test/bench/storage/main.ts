// npm run bench:storage: compaction, counting, upserts and small loads. docs/performance.md gives the methods.
import { Command, Option } from 'commander';
import { MACHINE, positive } from '../measure.ts';
import { benchCount } from './count.ts';
import { benchSmallLoads } from './small-loads.ts';
import { benchUpsert } from './upsert.ts';
import { benchVertical } from './vertical.ts';

const PARTS = { vertical: benchVertical, count: benchCount, upsert: benchUpsert, 'small-loads': benchSmallLoads };

const { scale, only } = new Command('npm run bench:storage --')
  .option('--scale <factor>', 'multiplies the numbers of rows and of loads', positive, 1)
  .addOption(new Option('--only <part>', 'run one part').choices(Object.keys(PARTS)))
  .parse()
  .opts();

process.once('SIGINT', () => process.exit(130));
console.log(`${MACHINE}, 2 threads, scale ${scale}`);
for (const [name, bench] of Object.entries(PARTS)) if (name === (only ?? name)) await bench(scale);
