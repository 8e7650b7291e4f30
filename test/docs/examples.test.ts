// The manual's examples. Pages that use curl or mysql are followed by test/clients/manual.test.ts.
import { describe, expect, test } from 'vitest';
import { examplesOf, needsClients } from './examples.ts';
import { parsePage, readManual } from './markdown.ts';
import { followPage } from './reader.ts';

const pages = readManual().filter((page) => examplesOf(page).length > 0 && !needsClients(page));

test.concurrent.each(pages.map((page) => [page.path, page] as const))('%s works as it is written', (_path, page) =>
  followPage(page),
);

describe('a page fails for', () => {
  const fence = (language: string, text: string) => `\`\`\`${language}\n${text}\n\`\`\`\n\n`;

  test.each([
    ['a block with no language', fence('', 'SELECT 1;'), /do not know the language/],
    ['a nested block', `- Run:\n  ${fence('sql', 'SELECT 1;')}`, /nested/],
    ['an unknown program', fence('sh', 'wget example'), /do not know the program wget/],
    ['shell syntax that hides a command', fence('sh', 'echo a && wget example'), /cannot read/],
    ['an unknown flag', fence('sh', 'nerite be --fe a:1 --region b'), /unknown option '--region'/],
    ['an unknown value of the chart', fence('sh', 'helm install n helm/nerite --set image.name=a'), /image.name/],
    ['a client that relies on the default port', fence('sh', 'mysql -h 127.0.0.1'), /deeply equal/],
    [
      'an unknown field',
      fence('yaml', 'apiVersion: nerite.dev/v1alpha1\nkind: NeriteCluster\nspec: { bee: 3 }'),
      /bee/,
    ],
    ['bad syntax in SQL that is not run', fence('sql', 'CREATE ROUTINE LOAD a ON b FROM KAFKA;'), /line 1/],
    ['output that nothing prints', fence('sh', 'npm test') + fence('output', 'ok'), /that is run/],
    ['a command that fails', fence('sh', 'grep a missing.csv'), /missing.csv/],
    ['a statement that fails', fence('sql', 'SELECT nothing;'), /nothing/],
    ['another answer', fence('sql', 'SELECT 1 + 1 AS n;') + fence('output', '...\n| 3 |\n...'), /to be '\.\.\./],
  ])('%s', async (_name, source, message) => {
    await expect(async () => followPage(parsePage('page.md', source))).rejects.toThrow(message);
  });
});
