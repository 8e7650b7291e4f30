// What the manual points at, and what points at the manual.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { createProgram } from '../../engine/cli/program.ts';
import { outputOf, PROJECT_ROOT } from '../support/process.ts';
import { withSubcommands } from './check.ts';
import { anchorsOf, readManual, relativeLinksOf } from './markdown.ts';

const pages = readManual();
const pageAt = (path: string) => pages.find((page) => page.path === path);
const links = pages.flatMap((page) =>
  relativeLinksOf(page).map((target) => {
    const [file, anchor] = target.split('#');
    return { from: page.path, path: file === '' ? page.path : posix.join(posix.dirname(page.path), file), anchor };
  }),
);

test('every relative link leads to a file, and to a heading in it', () => {
  const broken = links.filter(({ path, anchor }) => {
    if (anchor === undefined) return !existsSync(join(PROJECT_ROOT, path));
    const page = pageAt(path);
    return !page || !anchorsOf(page).includes(anchor);
  });
  expect(broken).toEqual([]);
});

test('the README links to every page', () => {
  const linked = new Set(links.filter(({ from }) => from === 'README.md').map(({ path }) => path));
  expect(pages.map(({ path }) => path).filter((path) => !linked.has(path))).toEqual(['README.md']);
});

test('every page that the source names exists', () => {
  const named = ['crds', 'engine', 'helm', 'operator', 'scripts', 'test']
    .flatMap((root) => readdirSync(join(PROJECT_ROOT, root), { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .flatMap(({ parentPath, name }) => readFileSync(join(parentPath, name), 'utf8').match(/\bdocs\/[\w-]+\.md/g) ?? []);
  expect(named).toContain('docs/functions.md');
  expect(named.filter((path) => !pageAt(path))).toEqual([]);
});

test('docs/commands.md names the flags that the programs have, and no others', async () => {
  const flagsIn = (text = ''): string[] => text.match(/(?<![\w-])--[a-z][a-z-]*/g) ?? [];
  const operator = await outputOf(process.execPath, [join(PROJECT_ROOT, 'dist/operator/main.js'), '--help']);
  const nerite = withSubcommands(createProgram()).flatMap(({ options }) => options.map(({ long }) => long));
  const documented = [...flagsIn(pageAt('docs/commands.md')?.prose), '--help', '--version'];
  expect(new Set(documented)).toEqual(new Set([...nerite, ...flagsIn(operator)]));
});
