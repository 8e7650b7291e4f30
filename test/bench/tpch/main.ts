// npm run bench:tpch: loads the same files into Nerite and DuckDB, compares their answers, and times both.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command } from 'commander';
import { messageOf } from '../../../engine/core/errors.ts';
import { type Answer, findDifference, type TextRow } from '../../support/answers.ts';
import {
  geometricMean,
  MACHINE,
  median,
  millisecondsOf,
  numberWhere,
  positive,
  printLine,
  printPair,
} from '../measure.ts';
import { type Dataset, prepareDataset } from './dataset.ts';
import { type Engine, startDuckDb, startNerite } from './engines.ts';

const QUERY_COUNT = 22;

interface Options {
  readonly scale: number;
  readonly queries?: readonly number[];
  readonly runs: number;
  readonly threads: number;
  readonly keep?: string;
}

interface Engines {
  readonly nerite: Awaited<ReturnType<typeof startNerite>>;
  readonly duck: Engine<Answer>;
}

const count = numberWhere((value) => Number.isInteger(value) && value >= 1, 'a whole number, at least 1');
const queryNumber = numberWhere(
  (value) => Number.isInteger(value) && value >= 1 && value <= QUERY_COUNT,
  'from 1 to 22',
);

const readOptions = (): Options =>
  new Command('npm run bench:tpch --')
    .option('--scale <factor>', 'the TPC-H scale factor', positive, 1)
    .option('--queries <list>', 'the queries to run, such as 1,6,18', (list) => list.split(',').map(queryNumber))
    .option('--runs <count>', 'timed runs of each query, after one to warm up', count, 5)
    .option('--threads <count>', 'threads for each engine', count, 2)
    .option('--keep <folder>', 'keep the loaded data here, and reuse it if it is there')
    .parse()
    .opts();

function bytesIn(path: string): number {
  const stats = statSync(path);
  return stats.isDirectory() ? readdirSync(path).reduce((sum, name) => sum + bytesIn(join(path, name)), 0) : stats.size;
}

/** The output columns that a query's last ORDER BY names. Rows that tie on them may come in any order. */
function sortColumns(sql: string, { names }: Answer): number[] {
  const words =
    sql
      .split(/order\s+by/i)
      .slice(1)
      .at(-1)
      ?.match(/\w+/g) ?? [];
  return words.map((word) => names.indexOf(word)).filter((column) => column >= 0);
}

type Outcome = { readonly wrong: string } | { readonly nerite: number; readonly duck: number };

/** Every run's answer is checked, outside the timing. The engines take turns, so that both meet the same noise. */
async function measure({ nerite, duck }: Engines, sql: string, runs: number): Promise<Outcome> {
  const expected = await duck.ask(sql);
  const times = { nerite: [] as number[], duck: [] as number[] };
  for (let run = 0; run <= runs; run++) {
    let rows: TextRow[] = [];
    const elapsed = await millisecondsOf(async () => {
      rows = await nerite.ask(sql);
    });
    const wrong = findDifference(expected, rows, { orderedBy: sortColumns(sql, expected) });
    if (wrong) return { wrong };
    if (run === 0) continue;
    times.nerite.push(elapsed);
    times.duck.push(await millisecondsOf(() => duck.ask(sql)));
  }
  return { nerite: median(times.nerite), duck: median(times.duck) };
}

/** Returns whether every answer was right. */
async function runQueries(engines: Engines, dataset: Dataset, { queries, runs }: Options): Promise<boolean> {
  const numbers = queries ?? dataset.queries.map((_, index) => index + 1);
  const right: { nerite: number; duck: number }[] = [];
  for (const number of numbers) {
    const outcome = await measure(engines, dataset.queries[number - 1], runs).catch((error) => ({
      wrong: messageOf(error),
    }));
    if ('wrong' in outcome) console.log(`Q${number} is WRONG. ${outcome.wrong}`);
    else {
      printPair(`Q${number} (ms)`, outcome.nerite, outcome.duck);
      right.push(outcome);
    }
  }
  const allRight = right.length === numbers.length;
  if (allRight) {
    printPair(
      'geometric mean (ms)',
      geometricMean(right.map(({ nerite }) => nerite)),
      geometricMean(right.map(({ duck }) => duck)),
    );
  }
  console.log(`${right.length} of ${numbers.length} answers agree with DuckDB's`);
  return allRight;
}

async function benchmark(root: string, options: Options): Promise<boolean> {
  const { scale, threads, runs } = options;
  const dataset = await prepareDataset(scale);
  const folder = join(root, `tpch-scale-${scale}`);
  const [neriteDir, duckFile, loadedMark] = ['nerite', 'tpch.duckdb', 'loaded'].map((name) => join(folder, name));
  const isLoaded = existsSync(loadedMark);
  if (!isLoaded) rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });

  const engines = { duck: await startDuckDb(duckFile, threads), nerite: await startNerite(neriteDir, threads) };
  try {
    console.log(`TPC-H at scale ${scale}, ${threads} threads each, warm median of ${runs}`);
    console.log(`${MACHINE}\n`);
    printLine('', ['Nerite', 'DuckDB', 'ratio']);
    if (!isLoaded) {
      const duckTime = await millisecondsOf(() => engines.duck.load(dataset));
      printPair('load (s)', (await millisecondsOf(() => engines.nerite.load(dataset))) / 1000, duckTime / 1000);
      printLine('then compaction (s)', [((await millisecondsOf(engines.nerite.settle)) / 1000).toFixed(1)]);
      writeFileSync(loadedMark, '');
    }
    const isRight = await runQueries(engines, dataset, options);
    // Last, when the files that compaction replaced have gone.
    printPair('on disk (MB)', bytesIn(neriteDir) / 1e6, bytesIn(duckFile) / 1e6);
    return isRight;
  } finally {
    await Promise.all([engines.nerite.close(), engines.duck.close()]);
  }
}

const options = readOptions();
const root = options.keep ?? mkdtempSync(join(tmpdir(), 'nerite-tpch-'));
if (!options.keep) process.once('exit', () => rmSync(root, { recursive: true, force: true }));
process.once('SIGINT', () => process.exit(130));
process.exitCode = (await benchmark(root, options)) ? 0 : 1;
