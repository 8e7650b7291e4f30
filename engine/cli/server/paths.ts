import { join, resolve } from 'node:path';
import { NeriteError } from '../../core/errors.ts';

/** What macOS allows, which is a little less than Linux does. A longer path would be cut short without a word. */
const MAX_SOCKET_PATH_BYTES = 103;

export const backendFolder = (dataDir: string): string => join(dataDir, 'be');

export function socketPath(given: string, flag: string): string {
  const path = resolve(given);
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return path;
  throw new NeriteError(
    'invalid',
    `${path} is too long for a socket. Give ${flag} a path of at most ${MAX_SOCKET_PATH_BYTES} bytes.`,
  );
}
