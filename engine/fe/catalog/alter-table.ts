// The changes to a table that rewrite no data.
import { NeriteError } from '../../core/errors.ts';
import { isUnique } from '../../core/schema.ts';
import type { TableChange } from '../../sql/table-changes.ts';
import type { Property } from '../../sql/table-request.ts';
import type { TableDefinition } from './definition.ts';
import { findIndex, indexNamed, withBloomProperty, withIndex } from './indexes.ts';
import { shown } from './limits.ts';
import { withSequence } from './model.ts';
import { ALTERABLE_PROPERTIES, optionsOf, readProperties, type Settings } from './properties.ts';

/** The same definition if nothing changes. */
export function alterDefinition(definition: TableDefinition, changes: readonly TableChange[]): TableDefinition {
  const altered = changes.reduce(applyChange, definition);
  return altered === definition ? definition : { ...altered, version: definition.version + 1 };
}

function applyChange(definition: TableDefinition, change: TableChange): TableDefinition {
  switch (change.kind) {
    case 'setProperties': {
      const settings = readOnly(ALTERABLE_PROPERTIES, change.properties, definition);
      return {
        ...definition,
        ...optionsOf(definition.model, settings, definition),
        indexes: withBloomProperty(definition, settings),
      };
    }
    case 'enableFeature':
      return enableFeature(definition, change);
    case 'addIndex':
      if (change.ifNotExists && findIndex(definition, change.index.name)) return definition;
      return { ...definition, indexes: withIndex(definition, change.index) };
    case 'dropIndex': {
      if (change.ifExists && !findIndex(definition, change.name)) return definition;
      const dropped = indexNamed(definition, change.name);
      return { ...definition, indexes: definition.indexes.filter((index) => index !== dropped) };
    }
  }
}

function readOnly(
  allowed: readonly string[],
  properties: readonly Property[],
  { replicaCount }: TableDefinition,
): Settings {
  const [other] = properties.find(([name]) => !allowed.includes(name.toLowerCase())) ?? [];
  if (other === undefined) return readProperties(properties, replicaCount);
  throw new NeriteError(
    'unsupported',
    `The property ${shown(other)} cannot be changed here. These can: ${allowed.join(', ') || 'none'}.`,
  );
}

function enableFeature(
  definition: TableDefinition,
  { feature, properties }: TableChange & { kind: 'enableFeature' },
): TableDefinition {
  const settings = readOnly(
    feature === 'SEQUENCE_LOAD' ? ['function_column.sequence_type'] : [],
    properties,
    definition,
  );
  if (!isUnique(definition.model))
    throw new NeriteError('invalid', `Only a Unique table can have the feature ${feature}.`);
  // Every Unique table has its delete sign from the start.
  if (feature === 'BATCH_DELETE') return definition;
  if (definition.sequenceId !== undefined)
    throw new NeriteError('invalid', `Table '${definition.name}' has a sequence column already.`);
  if (settings.sequenceType === undefined) {
    throw new NeriteError('invalid', "SEQUENCE_LOAD needs WITH PROPERTIES ('function_column.sequence_type' = '...').");
  }
  return { ...definition, ...withSequence(definition, settings) };
}
