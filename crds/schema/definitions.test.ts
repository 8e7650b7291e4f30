import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { renderDefinitions } from './definitions.ts';
import { renderGeneratedFiles } from './generated.ts';

const FOLDER = new URL('..', import.meta.url);
/** `kubectl apply` keeps a copy of each object in an annotation, which holds at most 256 KiB. */
const MAX_BYTES = 64 * 1024;

interface Schema {
  description?: string;
  properties?: Record<string, Schema>;
  items?: Schema;
}

function undescribedFields({ properties = {}, items }: Schema, path: string): string[] {
  if (items) return undescribedFields(items, `${path}[]`);
  return Object.entries(properties).flatMap(([name, field]) => [
    ...(field.description ? [] : [`${path}.${name}`]),
    ...undescribedFields(field, `${path}.${name}`),
  ]);
}

test.each([...renderGeneratedFiles()])('%s is what `npm run generate:crds` writes', (path, text) => {
  expect(readFileSync(new URL(`../${path}`, FOLDER), 'utf8')).toBe(text);
});

test.each([...renderDefinitions()])('%s is small, and describes every field', (_name, text) => {
  expect(Buffer.byteLength(text)).toBeLessThan(MAX_BYTES);
  expect(undescribedFields(parse(text).spec.versions[0].schema.openAPIV3Schema, '')).toEqual([]);
});
