import type { Heartbeat } from './heartbeat.ts';
import type { Accounts } from './session/accounts.ts';
import type { Sessions } from './session/sessions.ts';
import type { TransactionParts, Transactions } from './txn/transactions.ts';

export interface Addresses {
  readonly host: string;
  queryPort: number;
  httpPort: number;
}

/** The parts of an FE that statements and routes work with. */
export interface Services extends TransactionParts {
  readonly transactions: Transactions;
  readonly heartbeat: Heartbeat;
  readonly sessions: Sessions;
  readonly accounts: Accounts;
  /** The ports are those that were bound. */
  readonly addresses: Addresses;
  readonly startedAt: number;
}
