// The changes to a table that rewrite no data.
import { NeriteError } from '../../core/errors.ts';
import { isUnique } from '../../core/schema.ts';
import type { AlterTable } from '../../sql/statements.ts';
import type { TableDefinition } from './definition.ts';
import { shown } from './limits.ts';
import { withSequence } from './model.ts';
import { ALTERABLE_PROPERTIES, optionsOf, readProperties } from './properties.ts';

/** The same definition if nothing changes. */
export function alterDefinition(definition: TableDefinition, { feature, properties }: AlterTable): TableDefinition {
  const allowed = { SEQUENCE_LOAD: ['function_column.sequence_type'], BATCH_DELETE: [], none: ALTERABLE_PROPERTIES }[
    feature ?? 'none'
  ];
  const [other] = properties.find(([name]) => !(allowed as readonly string[]).includes(name.toLowerCase())) ?? [];
  if (other !== undefined) {
    throw new NeriteError(
      'unsupported',
      `The property ${shown(other)} cannot be changed here. These can: ${allowed.join(', ') || 'none'}.`,
    );
  }
  const settings = readProperties(properties, definition.replicaCount);
  const version = definition.version + 1;
  if (!feature) return { ...definition, version, ...optionsOf(definition.model, settings, definition) };
  if (!isUnique(definition.model))
    throw new NeriteError('invalid', `Only a Unique table can have the feature ${feature}.`);
  // Every Unique table has its delete sign from the start.
  if (feature === 'BATCH_DELETE') return definition;
  if (definition.sequenceId !== undefined)
    throw new NeriteError('invalid', `Table '${definition.name}' has a sequence column already.`);
  if (settings.sequenceType === undefined) {
    throw new NeriteError('invalid', "SEQUENCE_LOAD needs WITH PROPERTIES ('function_column.sequence_type' = '...').");
  }
  return { ...definition, version, ...withSequence(definition, settings) };
}
