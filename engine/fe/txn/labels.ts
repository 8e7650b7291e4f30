// A label is taken while its load runs, and for a while after it has committed.
import { NeriteError } from '../../core/errors.ts';
import { shown } from '../catalog/limits.ts';
import type { State } from '../state/state.ts';

const LABEL_SYNTAX = /^[\w:-]{1,128}$/;
const MAX_ABORTED_LABELS = 2000;

export type LoadState = 'UNKNOWN' | 'PREPARE' | 'COMMITTED' | 'VISIBLE' | 'ABORTED';

export class LabelInUse extends NeriteError {
  readonly isFinished: boolean;

  /** Clients read the label and the transaction out of this message, so it is Doris's to the letter. */
  constructor(label: string, txnId: number, state: LoadState) {
    super('labelExists', `Label [${label}] has already been used, relate to txn [${txnId}], status [${state}].`);
    this.isFinished = state !== 'PREPARE';
  }
}

/** A label has no slash, so no two pairs give one key. */
const keyOf = (database: string, label: string): string => `${label}/${database}`;

/** Labels that committed are in the state. The others are known only here, and a restart frees them. */
export class Labels {
  readonly #state: State;
  readonly #running = new Map<string, number>();
  readonly #aborted = new Set<string>();

  constructor(state: State) {
    this.#state = state;
  }

  isRunning(txnId: number): boolean {
    return [...this.#running.values()].includes(txnId);
  }

  countPreparing(): number {
    return [...this.#running.values()].filter((txnId) => !this.#state.unpublished.has(txnId)).length;
  }

  take(database: string, label: string, txnId: number): void {
    if (!LABEL_SYNTAX.test(label)) {
      throw new NeriteError(
        'invalid',
        `The label ${shown(label)} is not valid. Use 1 to 128 letters, digits, -, _ and :.`,
      );
    }
    const holder = this.#holder(database, label);
    if (holder) throw new LabelInUse(label, holder.txnId, holder.state);
    this.#running.set(keyOf(database, label), txnId);
  }

  release(database: string, label: string, outcome: 'committed' | 'aborted' | 'unknown'): void {
    const key = keyOf(database, label);
    this.#running.delete(key);
    this.#aborted.delete(key);
    if (outcome === 'aborted') this.#aborted.add(key);
    if (this.#aborted.size > MAX_ABORTED_LABELS) {
      const [oldest] = this.#aborted;
      this.#aborted.delete(oldest);
    }
  }

  stateOf(database: string, label: string): LoadState {
    return this.#holder(database, label)?.state ?? (this.#aborted.has(keyOf(database, label)) ? 'ABORTED' : 'UNKNOWN');
  }

  #holder(database: string, label: string): { txnId: number; state: LoadState } | undefined {
    const labels = this.#state.databases.get(database)?.labels;
    const used = labels?.given.get(label) ?? labels?.generated.get(label);
    if (used) return { txnId: used.txnId, state: this.#state.unpublished.has(used.txnId) ? 'COMMITTED' : 'VISIBLE' };
    const txnId = this.#running.get(keyOf(database, label));
    return txnId === undefined ? undefined : { txnId, state: 'PREPARE' };
  }
}
