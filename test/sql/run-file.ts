// Runs a test/sql/<topic>/*.test in a database of its own. Cases are separated by blank lines:
//
//   SELECT 1, NULL        a statement; without the dashes it only has to succeed
//   ----
//   1 | NULL              its rows, in order; or
//   error 1054 text       its error's number and part of its message; or
//   has text, lacks text  lines that name what its result does and does not contain
//
// An ALTER TABLE is waited for. If its job is cancelled, its result is CANCELLED and the reason.
import { readdirSync, readFileSync } from 'node:fs';
import type { Connection } from 'mysql2/promise';
import { expect } from 'vitest';
import { askNerite } from '../support/answers.ts';
import { lastRewrite, rewritesOf } from '../support/jobs.ts';

const FOLDER = new URL('.', import.meta.url);
export const FILES = readdirSync(FOLDER, { recursive: true, encoding: 'utf8' }).filter((file) =>
  file.endsWith('.test'),
);

/** Each is a statement, and what it should give. */
export const casesOf = (file: string): string[][] =>
  readFileSync(new URL(file, FOLDER), 'utf8')
    .replace(/^#.*\n/gm, '')
    .trim()
    .split(/\n{2,}/)
    .map((text) => text.split(/\n----(?:\n|$)/));

async function answerTo(connection: Connection, sql: string): Promise<unknown[][]> {
  const ask = (statement: string) => askNerite(connection, statement);
  if (!sql.startsWith('ALTER TABLE')) return ask(sql);
  const lastId = (await rewritesOf(ask, 'test')).at(-1)?.id ?? 0;
  await ask(sql);
  await lastRewrite(ask, 'test');
  // The rebuild of a rollup may start at any moment, and is then cancelled by this statement's own job.
  return (await rewritesOf(ask, 'test'))
    .filter(({ id, state, message }) => id > lastId && state === 'CANCELLED' && !message.startsWith('It gave way'))
    .map(({ state, message }) => [`${state} ${message}`]);
}

export async function runFile(connection: Connection, file: string): Promise<void> {
  for (const sql of ['DROP DATABASE IF EXISTS test FORCE', 'CREATE DATABASE test', 'USE test'])
    await connection.query(sql);
  for (const [sql, expected] of casesOf(file)) {
    const actual = await answerTo(connection, sql).then(
      (rows) =>
        rows
          .map((row) =>
            row
              .map((value) => value ?? 'NULL')
              .join(' | ')
              .trimEnd(),
          )
          .join('\n'),
      (error) => `error ${error.errno} ${error.message}`,
    );
    const failure = /^(error \d+) (.*)/.exec(expected ?? '');
    if (failure) {
      expect.soft(actual, sql).toMatch(new RegExp(`^${failure[1]} `));
      expect.soft(actual, sql).toContain(failure[2]);
    } else if (expected === undefined || /^(has|lacks) /.test(expected)) {
      expect.soft(actual, sql).not.toMatch(expected ? /^error / : /^(error|CANCELLED) /);
      for (const [, verb, part] of expected?.matchAll(/^(has|lacks) (.*)$/gm) ?? []) {
        expect.soft(actual.includes(part), `${sql}\n${verb} ${part}\n${actual}`).toBe(verb === 'has');
      }
    } else expect.soft(actual, sql).toBe(expected);
  }
}
