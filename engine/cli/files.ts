import { type Stats, statSync } from 'node:fs';
import { messageOf, NeriteError } from '../core/errors.ts';

export const nameOfInput = (path: string): string => (path === '-' ? 'standard input' : path);

export function statInput(path: string): Stats {
  try {
    return statSync(path);
  } catch (error) {
    const isMissing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    throw new NeriteError('invalid', `${path}: ${isMissing ? 'There is no such file.' : messageOf(error)}`);
  }
}
