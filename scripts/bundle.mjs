// Compiles the programs and their workers into dist/. Bundled, because loading 400 modules took longer than all else at a start.
import { chmodSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const { bin, imports } = JSON.parse(readFileSync('package.json', 'utf8'));
const outputs = [...Object.values(bin), ...Object.values(imports)].filter((path) => path.endsWith('.js'));

const { metafile } = await build({
  entryPoints: outputs.map((path) => path.replace(/dist\/(.*)\.js$/, '$1.ts')),
  outbase: '.',
  outdir: 'dist',
  chunkNames: 'shared/[name]-[hash]',
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20',
  metafile: true,
});

const written = Object.keys(metafile.outputs).map((path) => join(path));
for (const entry of readdirSync('dist', { recursive: true })) {
  const path = join('dist', entry);
  if (!written.some((output) => output.startsWith(path))) rmSync(path, { recursive: true, force: true });
}
for (const program of Object.values(bin)) chmodSync(program, 0o755);
