// Fails when a source file imports against the layering that docs/architecture.md describes.
import { readdirSync, readFileSync } from 'node:fs';
import { posix, sep } from 'node:path';

/** Folders of engine/, from the top down. A folder may import those after it. */
const LAYERS = 'cli fe be sidecar plan sql exec load storage functions vector wasm proto core'.split(' ');
const ROLES = new Set(['fe', 'be', 'sidecar']);
const IMPORT = /(?:from|import)\s*\(?\s*['"](\.[^'"]*)['"]/g;

/** Returns why `source` may not import `target`, or undefined where it may. */
function violation(source, target) {
  const [sourceRoot, sourceLayer] = source.split('/');
  const [targetRoot, targetLayer] = target.split('/');
  if (targetRoot === 'test') return 'source does not import test code';
  if (sourceRoot !== 'engine') {
    return targetRoot === sourceRoot || targetRoot === 'crds' ? undefined : `${sourceRoot}/ may import only crds/`;
  }
  if (targetRoot === 'crds') {
    return sourceLayer === 'cli' || sourceLayer === 'fe' ? undefined : 'only cli and fe know the resources';
  }
  if (targetRoot !== 'engine') return `the engine does not import ${targetRoot}`;
  if (!LAYERS.includes(sourceLayer)) return `engine/${sourceLayer} is not a known layer`;
  if (sourceLayer === targetLayer) return undefined;
  if (ROLES.has(sourceLayer) && ROLES.has(targetLayer)) return 'roles know each other only through proto/';
  if (sourceLayer === 'fe' && ['exec', 'load', 'storage'].includes(targetLayer)) return 'the FE never touches data';
  return LAYERS.indexOf(targetLayer) > LAYERS.indexOf(sourceLayer) ? undefined : 'imports point down the layers';
}

const sources = ['engine', 'operator', 'crds']
  .flatMap((root) => readdirSync(root, { recursive: true }).map((file) => `${root}/${file.replaceAll(sep, '/')}`))
  .filter((file) => file.endsWith('.ts') && !file.endsWith('.test.ts'));

for (const source of sources) {
  for (const [, specifier] of readFileSync(source, 'utf8').matchAll(IMPORT)) {
    const target = posix.join(posix.dirname(source), specifier);
    const reason = violation(source, target);
    if (reason) {
      console.error(`${source} imports ${target}: ${reason}`);
      process.exitCode = 1;
    }
  }
}
