// The FE's admin API. Requests are JSON with Basic authentication, and replies come in Doris's envelope.
import type { DeclaredTable } from '../schema/table.ts';

export const ADMIN_PATHS = {
  /** GET. Answers whenever the FE is up and accepts the credentials. */
  ping: '/api/admin/v1/ping',
  /** POST an ApplyTableRequest, for a Plan. */
  applyTable: '/api/admin/v1/apply-table',
  /** POST a DropTableRequest, for a Plan. */
  dropTable: '/api/admin/v1/drop-table',
} as const;

export interface ApplyTableRequest {
  readonly table: DeclaredTable;
  readonly dryRun: boolean;
}

export interface DropTableRequest {
  readonly database: string;
  readonly name: string;
  readonly dryRun: boolean;
}

/** A light step changes metadata, a heavy one rewrites data in the background, and a destructive one loses some. */
export type Step =
  | { readonly class: 'light' | 'heavy' | 'destructive'; readonly description: string; readonly sql: string }
  | { readonly class: 'impossible'; readonly description: string };

export interface Plan {
  /** `planned` answers a dry run. A plan with an impossible step is `refused`, and none of it is carried out. */
  readonly outcome: 'unchanged' | 'planned' | 'applied' | 'refused';
  readonly steps: readonly Step[];
  /** Such as a property that has no effect here. */
  readonly warnings: readonly string[];
}
