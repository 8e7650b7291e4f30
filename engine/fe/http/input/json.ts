// A Stream Load of JSON: where its fields come from, and its documents each on a line.
import { type JsonPath, parseJson, parseJsonPath } from '../../../core/json.ts';
import { formatValue } from '../../../core/text.ts';
import type { TableDefinition } from '../../catalog/definition.ts';
import { allColumnsOf } from '../../catalog/definition.ts';
import type { Clock, Load } from '../../txn/load-plan.ts';
import { defaultValueOf } from '../../txn/load-plan.ts';
import type { LoadSources } from '../load-columns.ts';
import type { LoadHeaders } from '../load-headers.ts';
import { asJsonLines } from './json-lines.ts';

export function planJson(
  headers: LoadHeaders,
  definition: TableDefinition,
  { fields, fieldNames }: LoadSources,
  clock: Clock,
  input: AsyncIterable<Uint8Array>,
): Pick<Load, 'format' | 'input'> {
  headers.refuse(['skip_lines', 'enclose', 'escape', 'trim_double_quotes', 'empty_field_as_null'], 'It is for CSV.');
  // Both ask for what is always so: numbers lose no digit, and keys may come in any order.
  for (const name of ['num_as_string', 'fuzzy_parse']) headers.flag(name);
  const root = parseJsonPath(headers.text('json_root') ?? '$');
  const paths = pathsOf(headers, fieldNames.length);
  const sources = fields.map((field, index) => {
    const column = allColumnsOf(definition).find(({ id }) => id === field?.id);
    const value = column?.default ? defaultValueOf(column, clock) : null;
    const fallback = column && value !== null ? formatValue(value, column.type) : undefined;
    return { from: paths?.[index] ?? fieldNames[index], fallback };
  });
  const stripsArray = headers.flag('strip_outer_array') ?? false;
  const format = { kind: 'json', root, stripsArray, sources, strict: headers.isStrict } as const;
  if (headers.flag('read_json_by_line') ?? !stripsArray)
    return { format: { ...format, lineDelimiter: new Uint8Array(headers.lineDelimiter()) }, input };
  // An array at the top is taken apart as it comes, and so may have any size.
  const stripsHere = stripsArray && root.length === 0;
  return {
    format: { ...format, stripsArray: stripsArray && !stripsHere, lineDelimiter: Uint8Array.of(0x0a) },
    input: asJsonLines(input, stripsHere),
  };
}

function pathsOf(headers: LoadHeaders, count: number): JsonPath[] | undefined {
  const text = headers.text('jsonpaths');
  if (text === undefined) return undefined;
  const paths = parseJson(text);
  if (!Array.isArray(paths) || !paths.every((path) => typeof path === 'string'))
    throw headers.invalid('jsonpaths', 'Give an array such as ["$.id", "$.address.city"].');
  if (paths.length !== count)
    throw headers.invalid(
      'jsonpaths',
      `It has ${paths.length} paths for ${count} fields. Name a field for each in the header columns.`,
    );
  return paths.map(parseJsonPath);
}
