// The manual's pages that use curl or mysql. test/docs/examples.test.ts follows the others.
import { test } from 'vitest';
import { needsClients } from '../docs/examples.ts';
import { readManual } from '../docs/markdown.ts';
import { followPage } from '../docs/reader.ts';

const pages = readManual().filter(needsClients);

test.each(pages.map((page) => [page.path, page] as const))('%s works as it is written', (_path, page) =>
  followPage(page),
);
