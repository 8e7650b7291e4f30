import { once } from 'node:events';
import stringWidth from 'string-width';
import type { ResultColumn, ResultSet, Row } from '../client/session.ts';

export type Format = 'table' | 'csv' | 'json';

const WRITE_CHARACTERS = 64 * 1024;
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/;
const RENDERERS = { table: renderTable, csv: renderCsv, json: renderJson };

/** Prints rows no faster than standard output takes them, and gives their number. */
export async function printResult(result: ResultSet, format: Format): Promise<number> {
  let rowCount = 0;
  async function* counted(): AsyncGenerator<Row> {
    for await (const row of result.rows) {
      rowCount++;
      yield row;
    }
  }
  let pending = '';
  for await (const text of RENDERERS[format]({ ...result, rows: counted() })) {
    pending += text;
    if (pending.length < WRITE_CHARACTERS) continue;
    if (!process.stdout.write(pending)) await once(process.stdout, 'drain');
    pending = '';
  }
  process.stdout.write(pending);
  return rowCount;
}

/** The one format that holds every row in memory, since the last may be the widest. */
export async function* renderTable({ columns, rows }: ResultSet): AsyncGenerator<string> {
  const header = columns.map(({ name }) => showControls(name));
  const widths = header.map((name) => stringWidth(name));
  const body: string[][] = [];
  for await (const row of rows) {
    const cells = row.map((value) => showControls(value ?? 'NULL'));
    for (const [i, cell] of cells.entries()) widths[i] = Math.max(widths[i], stringWidth(cell));
    body.push(cells);
  }

  const rule = `+${widths.map((width) => '-'.repeat(width + 2)).join('+')}+\n`;
  const pad = (cell: string, i: number): string => {
    const space = ' '.repeat(widths[i] - stringWidth(cell));
    return columns[i].isNumeric ? space + cell : cell + space;
  };
  const line = (cells: readonly string[]): string => `| ${cells.map(pad).join(' | ')} |\n`;
  yield rule + line(header) + rule;
  for (const cells of body) yield line(cells);
  if (body.length > 0) yield rule;
}

/** Stored text must not be able to send commands to the terminal. Line breaks and tabs stay, for SHOW CREATE TABLE. */
const showControls = (text: string): string =>
  text.replace(/(?![\n\t])\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`);

/** As `nerite load` reads it: NULL is an empty field, and text that could pass for NULL is quoted. */
async function* renderCsv({ columns, rows }: ResultSet): AsyncGenerator<string> {
  const field = (value: string | null): string => {
    if (value === null) return '';
    return /[",\r\n]|^$|^\\N$/.test(value) ? `"${value.replaceAll('"', '""')}"` : value;
  };
  // A lone NULL would be a blank line, which readers skip.
  const line = (values: Row): string => `${values.map(field).join(',') || '\\N'}\n`;
  yield line(columns.map(({ name }) => name));
  for await (const row of rows) yield line(row);
}

/** An array of objects. Numbers keep all their digits; NaN and the infinities, which JSON lacks, are text. */
async function* renderJson({ columns, rows }: ResultSet): AsyncGenerator<string> {
  const keys = distinctNames(columns).map((name) => JSON.stringify(name));
  const member = (value: string | null, i: number): string => {
    const isNumber = value !== null && columns[i].isNumeric && JSON_NUMBER.test(value);
    return `${keys[i]}:${isNumber ? value : JSON.stringify(value)}`;
  };
  let isFirst = true;
  for await (const row of rows) {
    yield `${isFirst ? '[' : ','}\n  {${row.map(member).join(',')}}`;
    isFirst = false;
  }
  yield isFirst ? '[]\n' : '\n]\n';
}

/** A parser would keep only one of two equal keys, so a second `id` becomes `id_2`. */
function distinctNames(columns: readonly ResultColumn[]): string[] {
  const given = new Set(columns.map(({ name }) => name));
  const used = new Set<string>();
  for (const { name } of columns) {
    let key = name;
    for (let n = 2; used.has(key) || (key !== name && given.has(key)); n++) key = `${name}_${n}`;
    used.add(key);
  }
  return [...used];
}
