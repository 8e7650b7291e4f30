// Dates and times as text, in the forms that need no format string.
import {
  civilFromDay,
  civilFromMoment,
  dayOfMoment,
  isValidMoment,
  MAX_DATETIME_PRECISION,
  MICROS_PER_SECOND,
  momentFromCivil,
  roundMoment,
} from './calendar.ts';
import { parseOffset } from './calendar-zones.ts';

export const zeroPadded = (value: number, width: number): string => String(value).padStart(width, '0');

export function formatDate(epochDay: number): string {
  const { year, month, day } = civilFromDay(epochDay);
  return `${zeroPadded(year, 4)}-${zeroPadded(month, 2)}-${zeroPadded(day, 2)}`;
}

export function formatMoment(moment: bigint, precision: number): string {
  const { hour, minute, second, microsecond } = civilFromMoment(moment);
  const clock = `${zeroPadded(hour, 2)}:${zeroPadded(minute, 2)}:${zeroPadded(second, 2)}`;
  const fraction = precision === 0 ? '' : `.${zeroPadded(microsecond, MAX_DATETIME_PRECISION).slice(0, precision)}`;
  return `${formatDate(dayOfMoment(moment))} ${clock}${fraction}`;
}

const DELIMITED =
  /^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[ T](\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.(\d*))?)?)? ?(Z|UTC|[+-][\d:]{2,5})?)?$/i;
const COMPACT = /^(\d{4})(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d)(?:\.(\d*))?(Z|[+-][\d:]{2,5})?)?$/i;

export interface WrittenMoment {
  /** As written, cut to microseconds. */
  readonly local: bigint;
  readonly offsetSeconds: number;
  readonly hasTime: boolean;
  readonly fraction: string;
}

export function readMoment(text: string): WrittenMoment | undefined {
  const match = DELIMITED.exec(text) ?? COMPACT.exec(text);
  if (!match) return undefined;
  const [year, month, day, hour, minute, second] = match.slice(1, 7).map((digits) => Number(digits ?? 0));
  const [fraction = '', zone = 'Z'] = match.slice(7);
  const microsecond = Number(fraction.slice(0, MAX_DATETIME_PRECISION).padEnd(MAX_DATETIME_PRECISION, '0'));
  const local = momentFromCivil({ year, month, day, hour, minute, second, microsecond });
  const offsetSeconds = parseOffset(zone);
  if (local === undefined || offsetSeconds === undefined) return undefined;
  return { local, offsetSeconds, hasTime: match[4] !== undefined, fraction };
}

/** The date as written; a time of day after it is dropped. */
export function parseDate(text: string): number | undefined {
  const written = readMoment(text);
  return written && dayOfMoment(written.local);
}

/** A time with an offset is converted to UTC. */
export function parseMoment(text: string, precision: number): bigint | undefined {
  const written = readMoment(text);
  if (!written) return undefined;
  const carries = precision === MAX_DATETIME_PRECISION && written.fraction.charAt(precision) >= '5';
  const rounded = roundMoment(written.local, precision) + (carries ? 1n : 0n);
  const moment = rounded - BigInt(written.offsetSeconds) * MICROS_PER_SECOND;
  return isValidMoment(moment) ? moment : undefined;
}
