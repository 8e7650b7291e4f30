import { deepStrictEqual } from 'node:assert';
import { Command, Option } from 'commander';
import { type Clients, clientsOf } from '../support/node.ts';
import { makeTemporaryFolder, removeFolder, type ServerOptions, spawnServer } from '../support/process.ts';
import { MACHINE, median, millisecondsOf, positive, printLine } from './measure.ts';

export const MANUAL = "PROPERTIES ('disable_auto_compaction' = 'true')";
const LINES_PER_PIECE = 10_000;

export function printHeading(title: string, first: string, second: string): void {
  console.log(`\n${title}`);
  printLine('', [first, second, 'ratio']);
}

export function scratchFolder(): string {
  const folder = makeTemporaryFolder();
  process.once('exit', () => removeFolder(folder));
  return folder;
}

/** Runs `work` against a server process, in the database d. */
export async function withServer<Result>(
  work: (node: Clients) => Promise<Result>,
  options?: ServerOptions,
): Promise<Result> {
  const server = await spawnServer(options);
  const node = clientsOf(server);
  try {
    for (const sql of ['CREATE DATABASE IF NOT EXISTS d', 'USE d']) await node.query(sql);
    return await work(node);
  } finally {
    node.disconnect();
    await server.stop();
  }
}

/** The lines numbered `from` up to `to`. */
export function csvOf(from: number, to: number, fieldsOf: (row: number) => readonly unknown[]): Buffer {
  const pieces: Buffer[] = [];
  for (let first = from; first < to; first += LINES_PER_PIECE) {
    const lines = Array.from(
      { length: Math.min(LINES_PER_PIECE, to - first) },
      (_, n) => `${fieldsOf(first + n).join('\t')}\n`,
    );
    pieces.push(Buffer.from(lines.join('')));
  }
  return Buffer.concat(pieces);
}

export async function load(node: Clients, table: string, csv: Buffer): Promise<void> {
  const { Status, Message } = await node.streamLoad('d', table, csv);
  if (Status !== 'Success') throw new Error(`Loading ${table} failed: ${Message}`);
}

/** Spreads row numbers evenly over 32 bits, and no two to one place. */
export function scatter(row: number): number {
  const mixed = Math.imul(row ^ (row >>> 15), 0x2c1b_3c6d);
  return Math.imul(mixed ^ (mixed >>> 12), 0x297a_2d39) >>> 0;
}

/** The median times of two queries that must agree. They take turns, after `warmUps` that are not timed. */
export async function timePair(
  node: Clients,
  first: string,
  second: string,
  { warmUps = 5, runs = 15 } = {},
): Promise<[number, number]> {
  const times: number[][] = [[], []];
  for (let run = -warmUps; run < runs; run++) {
    const answers: unknown[] = [];
    for (const [index, sql] of [first, second].entries()) {
      const elapsed = await millisecondsOf(async () => answers.push(await node.query(sql)));
      if (run >= 0) times[index].push(elapsed);
    }
    deepStrictEqual(answers[0], answers[1]);
  }
  return [median(times[0]), median(times[1])];
}

/** The whole of a benchmark's program, for one whose parts each take a scale. */
export async function runParts(
  script: string,
  scaled: string,
  parts: Record<string, (scale: number) => Promise<void>>,
): Promise<void> {
  const { scale, only } = new Command(`npm run ${script} --`)
    .option('--scale <factor>', `multiplies ${scaled}`, positive, 1)
    .addOption(new Option('--only <part>', 'run one part').choices(Object.keys(parts)))
    .parse()
    .opts();
  process.once('SIGINT', () => process.exit(130));
  console.log(`${MACHINE}, scale ${scale}`);
  for (const [name, bench] of Object.entries(parts)) if (name === (only ?? name)) await bench(scale);
}
