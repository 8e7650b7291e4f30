// Asks a node about its tablets, and has it compact them, as an operator would.
import type { Clients } from './node.ts';

export async function tabletIdsOf(node: Clients, table: string): Promise<number[]> {
  return (await node.query(`SHOW TABLETS FROM ${table}`)).map(([id]) => Number(id));
}

async function ask(node: Clients, path: string, method = 'GET') {
  return (await (await node.fetch(`/api/compaction/${path}`, { method })).json()) as Record<string, never>;
}

export const showCompaction = (node: Clients, tabletId: number) => ask(node, `show?tablet_id=${tabletId}`);

export async function waitUntil(isMet: () => Promise<boolean> | boolean, everyMs = 20): Promise<void> {
  while (!(await isMet())) await new Promise((resolve) => setTimeout(resolve, everyMs));
}

/** Resolves once it has ended, and throws if it failed. */
export async function compactTablet(node: Clients, tabletId: number, kind = 'full'): Promise<void> {
  const { status, msg } = await ask(node, `run?tablet_id=${tabletId}&compact_type=${kind}`, 'POST');
  if (status !== 'Success') throw new Error(msg);
  await waitUntil(async () => !(await ask(node, `run_status?tablet_id=${tabletId}`)).run_status);
  const outcome = (await showCompaction(node, tabletId))[`last ${kind} status`];
  if (outcome !== '[OK]') throw new Error(outcome);
}

export async function compactTable(node: Clients, table: string, kind = 'full'): Promise<void> {
  for (const id of await tabletIdsOf(node, table)) await compactTablet(node, id, kind);
}

/** The sum over its labels. */
export async function readMetric(node: Pick<Clients, 'url'>, name: string): Promise<number> {
  const text = await (await fetch(`${node.url}/metrics`)).text();
  const values = [...text.matchAll(new RegExp(`^${name}(?:\\{.*\\})? (\\S+)$`, 'gm'))].map(([, value]) =>
    Number(value),
  );
  if (values.length === 0) throw new Error(`There is no metric ${name}`);
  return values.reduce((sum, value) => sum + value);
}

export const waitForCompaction = (node: Pick<Clients, 'url'>): Promise<void> =>
  waitUntil(async () => (await readMetric(node, 'nerite_be_compaction_backlog')) === 0, 100);
