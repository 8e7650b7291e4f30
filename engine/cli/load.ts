import type { FrontendConnection } from '../../crds/admin/connection.ts';
import { NeriteError } from '../core/errors.ts';
import { connectToFrontend, explainFailure } from './client/frontend.ts';
import { fetchColumnNames, loadCsv, type TableName } from './client/stream-load.ts';
import { matchHeader } from './csv/header.ts';
import { CsvInput } from './csv/input.ts';
import { nameOfInput, statInput } from './files.ts';
import { ProgressBar } from './terminal/progress.ts';
import { formatCount, formatTimeSince } from './terminal/words.ts';

export interface LoadOptions {
  readonly url: string;
  readonly separator: string;
  readonly header: boolean;
  readonly skipUnknownColumns?: boolean;
  readonly label?: string;
}

interface Destination extends TableName {
  readonly frontend: FrontendConnection;
  readonly columns: readonly string[];
}

export async function load(qualifiedName: string, paths: readonly string[], given: LoadOptions): Promise<void> {
  const name = parseTableName(qualifiedName);
  const options = { ...given, separator: given.separator.replaceAll('\\t', '\t') };
  checkRequest(paths, options);
  const frontend = connectToFrontend(options.url);
  const destination = { ...name, frontend, columns: await fetchColumnNames(frontend, name) };

  for (const path of paths) {
    const startedAt = performance.now();
    const rowCount = await loadFile(path, destination, options).catch((error) => {
      throw new NeriteError('invalid', `${nameOfInput(path)}: ${explainFailure(error)}`);
    });
    const rows = formatCount(rowCount, 'row');
    console.log(`${nameOfInput(path)}: loaded ${rows} into ${qualifiedName} in ${formatTimeSince(startedAt)}`);
  }
}

function parseTableName(text: string): TableName {
  const [, database, table] = /^([^.]+)\.(.+)$/.exec(text) ?? [];
  if (table === undefined) throw new NeriteError('invalid', `"${text}" names no database. Write it as DATABASE.TABLE.`);
  return { database, table };
}

/** Finds what it can before the first file is loaded. */
function checkRequest(paths: readonly string[], { separator, label, header, skipUnknownColumns }: LoadOptions): void {
  if (/["\r\n]/.test(separator)) throw new NeriteError('invalid', '--separator may not hold a quote or a line break.');
  if (label !== undefined && paths.length > 1) {
    throw new NeriteError('invalid', 'A label names one load, and each file is a load. Give one file with --label.');
  }
  if (skipUnknownColumns && !header) {
    throw new NeriteError('invalid', '--skip-unknown-columns goes by the header. Leave it out, or --no-header.');
  }
  const folder = paths.find((path) => path !== '-' && statInput(path).isDirectory());
  if (folder !== undefined) throw new NeriteError('invalid', `${folder} is a folder. Name the files in it.`);
}

async function loadFile(path: string, destination: Destination, options: LoadOptions): Promise<number> {
  const input = await CsvInput.open(path);
  const columns = options.header ? await mapFields(input, path, destination.columns, options) : undefined;
  const progress = new ProgressBar(path, input.size);
  const body = input.bytes((byteCount) => progress.advance(byteCount));
  try {
    return await loadCsv(destination.frontend, destination, { ...options, columns }, body);
  } finally {
    progress.erase();
  }
}

/** A name for each field. Stream Load skips a field whose name is not a column's. */
async function mapFields(
  input: CsvInput,
  path: string,
  columns: readonly string[],
  options: LoadOptions,
): Promise<string[]> {
  const matches = matchHeader(await input.readHeader(options.separator), columns, options.skipUnknownColumns ?? false);
  const absent = columns.filter((column) => !matches.includes(column));
  if (absent.length > 0) {
    console.error(`${nameOfInput(path)}: the header lacks ${absent.join(', ')}, so rows get the default there.`);
  }
  return matches.map((column, i) => column ?? `__skipped_field_${i + 1}`);
}
