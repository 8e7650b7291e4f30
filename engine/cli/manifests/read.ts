import { createReadStream, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { NeriteError } from '../../core/errors.ts';
import { nameOfInput, statInput } from '../files.ts';
import { type Manifest, parseManifests } from './parse.ts';

const MAX_FILE_MB = 16;
const MANIFEST_NAME = /\.(ya?ml|json)$/i;

/** Each path is a file, a folder (not its subfolders) or `-`. */
export async function readManifests(paths: readonly string[]): Promise<Manifest[]> {
  const manifests: Manifest[][] = [];
  for (const path of paths.flatMap(filesAt)) manifests.push(parseManifests(await readText(path), nameOfInput(path)));
  return manifests.flat();
}

function filesAt(path: string): string[] {
  if (path === '-' || !statInput(path).isDirectory()) return [path];
  const names = readdirSync(path).filter((name) => MANIFEST_NAME.test(name));
  return names.sort().map((name) => join(path, name));
}

async function readText(path: string): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
    size += chunk.length;
    if (size > MAX_FILE_MB * 2 ** 20) {
      throw new NeriteError('limitExceeded', `${nameOfInput(path)} is larger than ${MAX_FILE_MB} MB. Split it.`);
    }
    chunks.push(chunk);
  }
  const bytes = Buffer.concat(chunks);
  // Windows PowerShell writes UTF-16 when output is redirected.
  const encoding = bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new NeriteError('invalid', `${nameOfInput(path)} is not UTF-8. Save it as UTF-8.`);
  }
}
