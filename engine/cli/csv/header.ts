import { NeriteError } from '../../core/errors.ts';

const OTHER_SEPARATORS = new Map([
  [';', "';'"],
  ['\t', "'\\t'"],
  ['|', "'|'"],
  [',', "','"],
]);

/** The fields of the first record, or undefined when `text` ends before that record does. */
export function parseHeader(text: string, separator: string): string[] | undefined {
  const fields = [''];
  let isQuoted = false;
  let fieldStart = 0;
  for (let i = 0; i < text.length; i++) {
    if (isQuoted && text.startsWith('""', i)) {
      fields[fields.length - 1] += text[i++];
    } else if (text[i] === '"' && (isQuoted || i === fieldStart)) {
      isQuoted = !isQuoted;
    } else if (!isQuoted && text.startsWith(separator, i)) {
      fields.push('');
      fieldStart = i + separator.length;
      i = fieldStart - 1;
    } else if (!isQuoted && (text[i] === '\n' || text.startsWith('\r\n', i))) {
      return fields;
    } else if (!isQuoted && text[i] === '\r' && i + 1 < text.length) {
      throw new NeriteError('invalid', 'Its lines end in a bare carriage return. Save it with LF or CRLF line ends.');
    } else {
      fields[fields.length - 1] += text[i];
    }
  }
  return undefined;
}

/** The column that each field of the header names, or undefined for a field that is to be skipped. */
export function matchHeader(
  header: readonly string[],
  columns: readonly string[],
  skipsUnknown: boolean,
): (string | undefined)[] {
  const byName = new Map(columns.map((column) => [comparable(column), column]));
  const matches = header.map((field) => (columns.includes(field) ? field : byName.get(comparable(field))));
  const unknown = header.filter((_field, i) => matches[i] === undefined).map(showField);
  const known = `The table has ${columns.join(', ')}.`;

  if (unknown.length === header.length) {
    const separator = header.length === 1 && [...OTHER_SEPARATORS].find(([other]) => header[0].includes(other));
    const wayOut = separator ? `Try --separator ${separator[1]}.` : 'If the file has no header, say --no-header.';
    throw new NeriteError(
      'unknownColumn',
      `Line 1 names no column of the table: ${unknown.join(', ')}. ${known} ${wayOut}`,
    );
  }
  if (unknown.length > 0 && !skipsUnknown) {
    const wayOut = 'Correct the header, or say --skip-unknown-columns.';
    throw new NeriteError(
      'unknownColumn',
      `Line 1 names ${unknown.join(', ')}, which the table lacks. ${known} ${wayOut}`,
    );
  }
  const repeated = matches.find((column, i) => column !== undefined && matches.indexOf(column) !== i);
  if (repeated !== undefined) {
    throw new NeriteError('duplicateColumn', `Line 1 names the column ${repeated} twice. Rename or remove one.`);
  }
  return matches;
}

const comparable = (name: string): string => name.trim().normalize().toLowerCase();
const showField = (field: string): string => JSON.stringify(field.length > 60 ? `${field.slice(0, 60)}...` : field);
