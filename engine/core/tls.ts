import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import { invalid, messageOf } from './errors.ts';

/** In PEM. */
export interface TlsFiles {
  readonly ca?: Buffer;
  readonly cert?: Buffer;
  readonly key?: Buffer;
}

const FILE_NAMES = { ca: 'ca.crt', cert: 'tls.crt', key: 'tls.key' } as const;

/** The folder is laid out as a Kubernetes Secret of the type kubernetes.io/tls is. */
export function readTlsFolder<Needed extends keyof TlsFiles>(
  folder: string,
  flag: string,
  needed: readonly Needed[],
): TlsFiles & Required<Pick<TlsFiles, Needed>> {
  const missing = needed.find((part) => !existsSync(join(folder, FILE_NAMES[part])));
  if (missing) throw invalid(`${flag} names ${folder}, which has no ${FILE_NAMES[missing]}.`);
  try {
    const present = Object.entries(FILE_NAMES).filter(([, name]) => existsSync(join(folder, name)));
    const files: object = Object.fromEntries(present.map(([part, name]) => [part, readFileSync(join(folder, name))]));
    createSecureContext(files);
    return files as Required<Pick<TlsFiles, Needed>>;
  } catch (error) {
    throw invalid(`The files in ${folder}, which ${flag} names, cannot be used: ${messageOf(error)}`);
  }
}
