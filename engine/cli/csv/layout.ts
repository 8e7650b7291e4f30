// Finds a file's separator, and its header among the lines at its top.
import { invalid } from '../../core/errors.ts';
import { comparable } from './header.ts';
import { type CsvRecord, isFilled, RecordReader } from './records.ts';

const SEPARATORS = [',', ';', '\t', '|'];
const TOP_RECORDS = 50;

export interface CsvLayout {
  readonly separator: string;
  readonly header: CsvRecord | undefined;
}

export interface LayoutHints {
  readonly separator?: string;
  readonly header: boolean;
  /** The table's, unless it is yet to be made. */
  readonly columns?: readonly string[];
}

const filledCount = ({ fields }: CsvRecord): number => fields.filter(isFilled).length;

export function findLayout(start: string, hints: LayoutHints): CsvLayout {
  // Excel's way to name it.
  const declared = /^"?sep=(.)"?\r?\n/i.exec(start)?.[1];
  const stated = hints.separator ?? declared;
  const [best] = (stated === undefined ? SEPARATORS : [stated])
    .map((separator) => ({ separator, ...judge(topOf(start, separator).slice(declared ? 1 : 0), hints) }))
    .sort((a, b) => b.score - a.score);
  if (hints.header && !best.header)
    throw invalid(
      start.trim() === ''
        ? 'It is empty, with no header line.'
        : 'Its header cannot be read. Look for a quote that is not closed.',
    );
  return best;
}

/** As far as they can be read with this separator. */
function topOf(start: string, separator: string): CsvRecord[] {
  const records: CsvRecord[] = [];
  try {
    for (const record of new RecordReader(separator).push(`${start}\n`))
      if (filledCount(record) > 0 && records.push(record) === TOP_RECORDS) break;
  } catch {}
  return records;
}

function judge(
  records: readonly CsvRecord[],
  { header, columns }: LayoutHints,
): { header: CsvRecord | undefined; score: number } {
  const countWithWidth = (width: number): number => records.filter(({ fields }) => fields.length === width).length;
  if (!header) return { header: undefined, score: countWithWidth(columns?.length ?? 0) };
  const names = new Set(columns?.map(comparable));
  const scoreOf = (record: CsvRecord): number => {
    if (columns) return record.fields.filter((field) => names.has(comparable(field ?? ''))).length;
    // Of a table that is not known, the header is the first line that is as wide as most.
    return filledCount(record) > 1 ? countWithWidth(record.fields.length) : 0;
  };
  let [best, widestAbove] = [{ header: records.at(0), score: 0 }, 0];
  for (const record of records) {
    // Only titles and notes may stand above it, never rows.
    const mayBeHeader = widestAbove < Math.max(2, filledCount(record));
    if (mayBeHeader && scoreOf(record) > best.score) best = { header: record, score: scoreOf(record) };
    widestAbove = Math.max(widestAbove, filledCount(record));
    if (!columns && best.score > records.length / 2) break;
  }
  return best;
}
