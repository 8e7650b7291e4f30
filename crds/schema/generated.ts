// Every file that is generated from the schemas.
import { parse } from 'yaml';
import { renderDefinitions } from './definitions.ts';

interface Schema {
  readonly type?: string;
  readonly description?: string;
  readonly default?: unknown;
  readonly enum?: readonly string[];
  readonly required?: readonly string[];
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly items?: Schema;
}

/** By their paths in the checkout. */
export function renderGeneratedFiles(): Map<string, string> {
  const definitions = [...renderDefinitions()];
  const copies = ['crds', 'helm/nerite/crds'].flatMap((folder) =>
    definitions.map(([name, text]) => [`${folder}/${name}`, text] as const),
  );
  const preface =
    '# Resource reference\n\nThis is generated from `crds/schema`, as is what `kubectl explain` prints. [Kubernetes](kubernetes.md) is the guide.\n';
  return new Map([
    ...copies,
    ['docs/resources.md', [preface, ...definitions.map(([, text]) => renderReference(text))].join('\n')],
  ]);
}

function renderReference(definition: string): string {
  const { names, versions } = parse(definition).spec;
  const schema: Schema = versions[0].schema.openAPIV3Schema;
  return [
    `## ${names.kind}`,
    '',
    `${schema.description} Its short name is \`${names.shortNames[0]}\`.`,
    '',
    ...fieldLines(schema, ''),
    '',
  ].join('\n');
}

function fieldLines({ properties = {}, required = [], items }: Schema, indent: string): string[] {
  if (items) return fieldLines(items, indent);
  return Object.entries(properties).flatMap(([name, field]) => {
    const hasDefault = ['string', 'number', 'boolean'].includes(typeof field.default);
    const notes = [
      field.enum?.join(' or ') ?? (field.type === 'array' ? 'list' : field.type),
      required.includes(name) && 'required',
      hasDefault && `default ${field.default}`,
    ].filter(Boolean);
    const line = `${indent}- \`${name}\`${notes.length > 0 ? ` (${notes.join(', ')})` : ''}: ${field.description}`;
    return [line, ...(name === 'conditions' ? [] : fieldLines(field, `${indent}  `))];
  });
}
