// Test tooling from PyPI and Maven, installed once into the cache.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cachedFolder } from '../bench/cache.ts';
import { outputOf, PROJECT_ROOT } from './process.ts';

/** Gives the folder, for PYTHONPATH. */
export function installPython(requirements: string): Promise<string> {
  const path = join(PROJECT_ROOT, requirements);
  return cachedFolder(`python-${digestOf(path)}`, async (folder) => {
    await outputOf('python3', ['-m', 'pip', 'install', '-q', '--target', folder, '-r', path]);
  });
}

/** Gives the class path. */
export async function installJars(pom: string): Promise<string> {
  const path = join(PROJECT_ROOT, pom);
  const jars = await cachedFolder(`jars-${digestOf(path)}`, async (folder) => {
    await outputOf('mvn', ['-q', '-B', '-f', path, 'dependency:copy-dependencies', `-DoutputDirectory=${folder}`]);
  });
  return join(jars, '*');
}

const digestOf = (path: string) => createHash('sha256').update(readFileSync(path)).digest('hex').slice(0, 12);
