// Puts zod's findings into words for the author of a manifest.
import { z } from 'zod';

export interface Problem {
  readonly path: readonly PropertyKey[];
  /** A whole sentence, which begins with the field. */
  readonly message: string;
}

export type Checked<T> =
  { readonly kind: 'valid'; readonly value: T } | { readonly kind: 'invalid'; readonly problems: readonly Problem[] };

const MAX_SHOWN_LENGTH = 60;
const TYPE_NAMES = new Map([
  ['string', 'text'],
  ['number', 'a number'],
  ['int', 'a whole number'],
  ['boolean', 'true or false'],
  ['array', 'a list'],
  ['object', 'a mapping'],
  ['record', 'a mapping'],
]);

export function check<T>(schema: z.ZodType<T>, input: unknown): Checked<T> {
  const result = schema.safeParse(input, { error: describeIssue });
  if (result.success) return { kind: 'valid', value: result.data };
  return { kind: 'invalid', problems: result.error.issues.flatMap(toProblems) };
}

export const joinProblems = (problems: readonly Problem[]): string => problems.map(({ message }) => message).join(' ');

function toProblems(issue: z.core.$ZodIssue): Problem[] {
  const paths = issue.code === 'unrecognized_keys' ? issue.keys.map((key) => [...issue.path, key]) : [issue.path];
  return paths.map((path) => ({ path, message: `${z.core.toDotPath(path) || 'The document'} ${issue.message}.` }));
}

function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return 'is missing';
  switch (issue.code) {
    case 'unrecognized_keys': {
      const fields = issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape) : [];
      return `is not a known field. The fields here are ${fields.join(', ')}`;
    }
    case 'invalid_type': {
      const needsQuotes = issue.expected === 'string' && typeof issue.input !== 'object';
      const expected = TYPE_NAMES.get(issue.expected) ?? issue.expected;
      return `must be ${expected}, not ${describeValue(issue.input)}${needsQuotes ? '. Put it in quotes' : ''}`;
    }
    case 'invalid_value':
      return `must be ${issue.values.join(' or ')}, not ${describeValue(issue.input)}`;
    case 'too_small':
      return issue.origin === 'string' || issue.origin === 'array'
        ? 'may not be empty'
        : `must be at least ${issue.minimum}`;
    case 'too_big':
      return `must be at most ${issue.maximum}${issue.origin === 'string' ? ' characters long' : ''}`;
    default:
      return undefined;
  }
}

function describeValue(value: unknown): string {
  if (value === null) return 'empty';
  if (typeof value === 'object') return Array.isArray(value) ? 'a list' : 'a mapping';
  return typeof value === 'string' ? JSON.stringify(value.slice(0, MAX_SHOWN_LENGTH)) : String(value);
}
