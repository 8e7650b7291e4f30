// Reads the headers of a Stream Load. One that Doris knows and we do not is refused, unless it asks for what we do.
import type { IncomingHttpHeaders } from 'node:http';
import { NeriteError } from '../../core/errors.ts';
import type { CsvFormat } from '../../proto/backend.ts';
import { columnsNamed, findColumn } from '../catalog/columns.ts';
import type { ColumnDefinition } from '../catalog/definition.ts';
import { shown } from '../catalog/limits.ts';

const DEFAULT_TIMEOUT_SECONDS = 259_200;
const MAX_DELIMITER_BYTES = 50;

const HEADER_LINES = new Map(Object.entries({ csv: 0, csv_with_names: 1, csv_with_names_and_types: 2 }));

/** Each with the values, if any, that state its default. */
const UNSUPPORTED_HEADERS: Readonly<Record<string, RegExp | null>> = {
  cloud_cluster: null,
  compress_type: /^plain$/i,
  compute_group: null,
  'content-encoding': /^identity$/i,
  delete: null,
  enable_profile: /^false$/i,
  exec_mem_limit: /^2147483648$/,
  'function_column.sequence_col': null,
  fuzzy_parse: /^false$/i,
  group_commit: /^off_mode$/i,
  hidden_columns: null,
  json_root: null,
  jsonpaths: null,
  load_to_single_tablet: /^false$/i,
  max_filter_ratio: /^0(\.0*)?$/,
  memtable_on_sink_node: /^false$/i,
  merge_type: /^append$/i,
  negative: /^false$/i,
  num_as_string: /^false$/i,
  partial_columns: /^false$/i,
  partial_update_new_key_behavior: /^append$/i,
  read_json_by_line: /^false$/i,
  send_batch_parallelism: /^1$/,
  sql: null,
  strip_outer_array: /^false$/i,
  temporary_partitions: null,
  two_phase_commit: /^false$/i,
  unique_key_update_mode: /^upsert$/i,
  where: null,
};

export class LoadHeaders {
  readonly #headers: IncomingHttpHeaders;

  constructor(headers: IncomingHttpHeaders) {
    this.#headers = headers;
  }

  /** Node gives each byte of a header as one character. An empty header counts as absent. */
  text(name: string): string | undefined {
    const value = this.#headers[name];
    return value ? Buffer.from(String(value), 'latin1').toString() : undefined;
  }

  refuseUnsupported(timeZone: string): void {
    for (const [name, isDefault] of Object.entries(UNSUPPORTED_HEADERS)) {
      const value = this.text(name);
      if (value !== undefined && !isDefault?.test(value)) throw this.#unsupported(name, 'Leave it out.');
    }
    for (const name of ['timezone', 'time_zone']) {
      const isDefault = (this.text(name) ?? timeZone).toLowerCase() === timeZone.toLowerCase();
      if (!isDefault) throw this.#unsupported(name, `Loads use the global time_zone, which is ${timeZone}.`);
    }
  }

  timeoutSeconds(): number {
    return this.#count('timeout', 1, DEFAULT_TIMEOUT_SECONDS) ?? DEFAULT_TIMEOUT_SECONDS;
  }

  partitionNames(): string[] | undefined {
    return this.#names('partitions');
  }

  /** As in Doris, a name that the table lacks is a field to skip. */
  fields(columns: readonly ColumnDefinition[]): readonly (ColumnDefinition | null)[] {
    const names = this.#names('columns');
    if (!names) return columns;
    const fields = names.map((name) => findColumn(columns, name) ?? null);
    const known = names.filter((_, index) => fields[index]);
    if (known.length === 0) throw this.#invalid('columns', "Name at least one of the table's columns.");
    columnsNamed(columns, known, 'The header columns');
    const reserved = names.find((name) => /^__DORIS_/i.test(name));
    if (reserved) throw this.#unsupported('columns', `Leave out the hidden column ${reserved}.`);
    return fields;
  }

  format(): CsvFormat {
    const headerLines = HEADER_LINES.get(this.text('format')?.toLowerCase() ?? 'csv');
    if (headerLines === undefined)
      throw this.#unsupported('format', `Use one of ${[...HEADER_LINES.keys()].join(', ')}.`);
    const skipLines = this.#count('skip_lines', 0, 2 ** 31 - 1) ?? 0;
    if (headerLines > 0 && skipLines > 0)
      throw this.#invalid('skip_lines', 'Use it with the format csv, which skips no header.');
    const columnSeparator = this.#bytes('column_separator', MAX_DELIMITER_BYTES) ?? Buffer.from('\t');
    const lineDelimiter = this.#bytes('line_delimiter', MAX_DELIMITER_BYTES) ?? Buffer.from('\n');
    if (columnSeparator.includes(lineDelimiter))
      throw this.#invalid('column_separator', 'Make it differ from line_delimiter.');
    const [enclose, escapeByte] = ['enclose', 'escape'].map((name) => {
      const byte = this.#bytes(name, 1)?.[0];
      if (byte === undefined || !(columnSeparator.includes(byte) || lineDelimiter.includes(byte))) return byte;
      throw this.#invalid(name, 'Use a byte that is not in column_separator or line_delimiter.');
    });
    if (escapeByte !== undefined && enclose === undefined) {
      throw this.#invalid('escape', 'It works inside quoted fields, so send enclose too.');
    }
    return {
      kind: 'csv',
      columnSeparator: new Uint8Array(columnSeparator),
      lineDelimiter: new Uint8Array(lineDelimiter),
      enclose,
      escape: escapeByte,
      trimDoubleQuotes: this.#flag('trim_double_quotes') ?? false,
      skipLines: headerLines + skipLines,
      emptyFieldAsNull: this.#flag('empty_field_as_null') ?? false,
      strict: this.#flag('strict_mode') ?? true,
    };
  }

  #flag(name: string): boolean | undefined {
    const value = this.text(name)?.toLowerCase();
    if (value === undefined) return undefined;
    if (value !== 'true' && value !== 'false') throw this.#invalid(name, 'Give true or false.');
    return value === 'true';
  }

  #count(name: string, least: number, most: number): number | undefined {
    const value = this.text(name);
    if (value === undefined) return undefined;
    if (/^\d+$/.test(value) && Number(value) >= least && Number(value) <= most) return Number(value);
    throw this.#invalid(name, `Give a whole number from ${least} to ${most}.`);
  }

  /** Decodes \t, \n, \r and \\, and hex as either \x01\x02 or Doris's \x0102. */
  #bytes(name: string, most: number): Buffer | undefined {
    const value = String(this.#headers[name] ?? '');
    if (value === '') return undefined;
    const hex = /^\\x((?:[\da-f]{2})+)$/i.exec(value)?.[1];
    const decode = (match: string, code: string): string =>
      code.length > 1 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : JSON.parse(`"${match}"`);
    const bytes = hex
      ? Buffer.from(hex, 'hex')
      : Buffer.from(value.replace(/\\(x[\da-fA-F]{2}|[tnr\\])/g, decode), 'latin1');
    if (bytes.length > most) throw this.#invalid(name, most === 1 ? 'Give one byte.' : `Give at most ${most} bytes.`);
    return bytes;
  }

  /** A comma list, in which a name may be back-quoted. */
  #names(name: string): string[] | undefined {
    const list = this.text(name);
    if (list === undefined) return undefined;
    const names: string[] = [];
    const item = /\s*(?:`((?:[^`]|``)*)`\s*|([^,`=()\s][^,`=()]*))(?:,(?!$)|$)/y;
    while (item.lastIndex < list.length) {
      const match = item.exec(list);
      if (!match && list.includes('='))
        throw this.#unsupported(name, 'Give only names: expressions are not supported.');
      if (!match) throw this.#invalid(name, 'Give names with commas between them, and put odd ones in back-quotes.');
      names.push(match[1]?.replaceAll('``', '`') ?? match[2].trim());
    }
    return names;
  }

  #invalid(name: string, advice: string): NeriteError {
    return new NeriteError('invalid', `The header ${name} cannot be ${shown(this.text(name) ?? '')}. ${advice}`);
  }

  #unsupported(name: string, advice: string): NeriteError {
    return new NeriteError(
      'unsupported',
      `The header ${name}: ${shown(this.text(name) ?? '')} is not supported. ${advice}`,
    );
  }
}
