import { exportAll } from '../../crds/admin/client.ts';
import { COLOCATION_GROUP } from '../../crds/schema/colocation-group.ts';
import { TABLE } from '../../crds/schema/table.ts';
import { connectToFrontend } from './client/frontend.ts';
import { renderManifest, resourceNameOf } from './manifests/render.ts';

export interface ExportOptions {
  readonly url: string;
  readonly cluster?: string;
}

export async function printManifests(subject: string | undefined, { url, cluster }: ExportOptions): Promise<void> {
  const [database, ...rest] = subject?.split('.') ?? [];
  const { groups, tables } = await exportAll(connectToFrontend(url), { database, name: rest.join('.') || undefined });
  const taken = new Set<string>();
  const render = (kind: string, spec: { database?: string; name: string }): string => {
    const plain = resourceNameOf(spec);
    let name = plain;
    for (let number = 2; taken.has(kind + name); number++) name = `${plain}-${number}`;
    taken.add(kind + name);
    return renderManifest(kind, name, { cluster, ...spec });
  };
  const documents = [
    ...groups.map((group) => render(COLOCATION_GROUP.kind, group)),
    ...tables.map((table) => render(TABLE.kind, table)),
  ];
  if (documents.length === 0) console.error('There is no table to export.');
  process.stdout.write(documents.join('---\n'));
}
