import { Document, isMap, isSeq, visit } from 'yaml';
import { exportAll } from '../../crds/admin/client.ts';
import { COLOCATION_GROUP } from '../../crds/schema/colocation-group.ts';
import { API_VERSION } from '../../crds/schema/common.ts';
import { TABLE } from '../../crds/schema/table.ts';
import { connectToFrontend } from './client/frontend.ts';

export interface ExportOptions {
  readonly url: string;
  readonly cluster?: string;
}

const MOST_NAME_CHARACTERS = 200;

export async function printManifests(subject: string | undefined, { url, cluster }: ExportOptions): Promise<void> {
  const [database, ...rest] = subject?.split('.') ?? [];
  const { groups, tables } = await exportAll(connectToFrontend(url), { database, name: rest.join('.') || undefined });
  const taken = new Set<string>();
  const render = (kind: string, spec: { database?: string; name: string }): string => {
    const plain =
      `${spec.database ?? 'global'}-${spec.name}`
        .toLowerCase()
        .replace(/[^a-z0-9]+/g, '-')
        .slice(0, MOST_NAME_CHARACTERS)
        .replace(/^-|-$/g, '') || 'unnamed';
    let name = plain;
    for (let number = 2; taken.has(kind + name); number++) name = `${plain}-${number}`;
    taken.add(kind + name);
    return toYaml({ apiVersion: API_VERSION, kind, metadata: { name }, spec: { cluster, ...spec } });
  };
  const documents = [
    ...groups.map((group) => render(COLOCATION_GROUP.kind, group)),
    ...tables.map((table) => render(TABLE.kind, table)),
  ];
  if (documents.length === 0) console.error('There is no table to export.');
  process.stdout.write(documents.join('---\n'));
}

/** Each column is on one line. Text is quoted wherever kubectl, which reads YAML 1.1, would take it for something else. */
function toYaml(resource: object): string {
  const document = new Document(resource, { compat: 'yaml-1.1' });
  visit(document, {
    Collection(_, node, path) {
      const isList = isSeq(node) && !node.items.some(isMap);
      if (isList || (isMap(node) && isSeq(path.at(-1)))) node.flow = true;
    },
  });
  return document.toString({ lineWidth: 0 });
}
