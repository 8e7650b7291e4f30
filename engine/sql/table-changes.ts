// What ALTER TABLE and an edited manifest both reduce to.
import type { IndexRequest, Property } from './table-request.ts';

export type TableChange =
  | { readonly kind: 'setProperties'; readonly properties: readonly Property[] }
  | {
      readonly kind: 'enableFeature';
      readonly feature: 'SEQUENCE_LOAD' | 'BATCH_DELETE';
      readonly properties: readonly Property[];
    }
  | { readonly kind: 'addIndex'; readonly index: IndexRequest; readonly ifNotExists?: boolean }
  | { readonly kind: 'dropIndex'; readonly name: string; readonly ifExists?: boolean };
