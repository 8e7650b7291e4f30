// The FE's state, and the only way to change it: write an entry to the journal, and then apply it.
import type { Logger } from 'pino';
import { messageOf, NeriteError } from '../../core/errors.ts';
import type { Journal } from '../../core/journal/journal.ts';
import { deserialize, serialize } from '../../core/serialize.ts';
import type { Metrics } from '../metrics.ts';
import { applyEntry } from '../state/apply.ts';
import type { Entry } from '../state/entries.ts';
import { type Image, imageOf, stateOf } from '../state/image.ts';
import { emptyState, type State } from '../state/state.ts';

/** Ids are reserved this many at a time, and a restart skips the rest. */
const ID_BLOCK = 1000;

/** An entry may or may not be in the journal. Nothing that was prepared for it may be undone before a restart. */
export class UnknownOutcome extends NeriteError {
  constructor(cause: unknown) {
    super(
      'invalid',
      `Writing the edit log failed (${messageOf(cause)}), and it is unknown whether this change took effect. ` +
        'Repair the disk, restart the server, and check.',
      { cause },
    );
  }
}

const encode = (value: Entry | Image): Buffer => Buffer.from(serialize(value));
const decode = (bytes: Uint8Array): unknown => deserialize(new TextDecoder().decode(bytes));

export class EditLog {
  readonly state: State;
  /** Why no change is accepted. */
  refusal: NeriteError | undefined;
  readonly #journal: Journal;
  readonly #logger: Logger;
  readonly #metrics: Metrics;
  #queue: Promise<unknown> = Promise.resolve();
  #nextId: number;

  private constructor(state: State, journal: Journal, logger: Logger, metrics: Metrics) {
    this.state = state;
    this.#journal = journal;
    this.#logger = logger;
    this.#metrics = metrics;
    this.#nextId = state.nextFreeId;
  }

  static async open(journal: Journal, logger: Logger, metrics: Metrics): Promise<EditLog> {
    const { image, entries } = await journal.read();
    const state = image ? stateOf(decode(image) as Image) : emptyState();
    for (const entry of entries) applyEntry(state, decode(entry) as Entry);
    metrics.editLog.inc({ type: 'read' }, entries.length);
    return new EditLog(state, journal, logger, metrics);
  }

  /**
   * Calls `decide` when no other change is under way, so that what it checks still holds when its entry is applied.
   * Says whether there was an entry. Any rejection but an UnknownOutcome means that nothing changed.
   */
  change(decide: (state: State) => Entry | undefined): Promise<boolean> {
    const changed = this.#queue.then(async () => {
      if (this.refusal) throw this.refusal;
      const entry = decide(this.state);
      if (entry) await this.#write(entry);
      return entry !== undefined;
    });
    this.#queue = changed.then(
      () => this.#saveImageIfDue(),
      () => {},
    );
    return changed;
  }

  /** The first of `count` consecutive ids that were never handed out before, whatever has crashed since. */
  async takeIds(count: number): Promise<number> {
    const first = this.#nextId;
    this.#nextId += count;
    const isReserved = (): boolean => first + count <= this.state.nextFreeId;
    if (!isReserved()) {
      await this.change(() => (isReserved() ? undefined : { kind: 'reserveIds', nextFreeId: this.#nextId + ID_BLOCK }));
    }
    return first;
  }

  async close(): Promise<void> {
    this.refusal ??= new NeriteError('cancelled', 'The server is shutting down.');
    await this.#queue;
    await this.#journal.close();
  }

  async #write(entry: Entry): Promise<void> {
    const bytes = encode(entry);
    const began = performance.now();
    await this.#journal.append(bytes).catch((error: unknown) => this.#settle(error));
    this.#metrics.editLogLatency.observe(performance.now() - began);
    this.#metrics.editLog.inc({ type: 'write' });
    // From the bytes, as replay will, so that the two cannot come to differ.
    applyEntry(this.state, decode(bytes) as Entry);
  }

  /** Returns only if the entry is in the journal after all. */
  async #settle(cause: unknown): Promise<void> {
    this.#logger.error({ err: cause }, 'Could not append to the edit log');
    const isThere = await this.#journal.settle().catch(() => undefined);
    if (isThere) return;
    const failure = `Writing the edit log failed (${messageOf(cause)})`;
    if (isThere === false) {
      throw new NeriteError('invalid', `${failure}, so nothing was changed. Check the disk, and try again.`, { cause });
    }
    this.refusal = new NeriteError('invalid', `${failure}, so changes are refused. Repair the disk, and restart.`);
    throw new UnknownOutcome(cause);
  }

  async #saveImageIfDue(): Promise<void> {
    if (!this.#journal.wantsImage) return;
    try {
      await this.#journal.saveImage(encode(imageOf(this.state)));
      this.#metrics.images.inc({ type: 'success' });
    } catch (error) {
      this.#metrics.images.inc({ type: 'failed' });
      this.#logger.warn({ err: error }, 'Could not save an image, so the edit log keeps growing');
    }
  }
}
