// The messages that a reader may see in what a broker sent. The broker only says which transactions were aborted.
import type { fetchV12 } from '@platformatic/kafka';

const [IS_TRANSACTIONAL, IS_CONTROL] = [0x10, 0x20];
const ABORT_MARK = 0;

export interface Messages {
  readonly messages: readonly { readonly offset: bigint; readonly value: Buffer }[];
  /** The offset to ask for next. */
  readonly next: bigint;
}

/** A message without a value is left out. */
export function committedIn(
  { records = [], abortedTransactions }: fetchV12.FetchResponsePartition,
  from: bigint,
): Messages {
  const upcoming = (abortedTransactions ?? []).toSorted((a, b) => Number(a.firstOffset - b.firstOffset));
  const aborting = new Set<bigint>();
  const messages: Messages['messages'][number][] = [];
  let next = from;
  for (const { firstOffset, lastOffsetDelta, attributes, producerId, records: batch } of records) {
    const last = firstOffset + BigInt(lastOffsetDelta);
    while (upcoming.length > 0 && upcoming[0].firstOffset <= last) aborting.add(upcoming.splice(0, 1)[0].producerId);
    if (last >= next) next = last + 1n;
    if (attributes & IS_CONTROL) {
      if (batch[0]?.key?.readInt16BE(2) === ABORT_MARK) aborting.delete(producerId);
    } else if (!(attributes & IS_TRANSACTIONAL && aborting.has(producerId))) {
      for (const { offsetDelta, value } of batch) {
        const offset = firstOffset + BigInt(offsetDelta);
        if (offset >= from && value?.length) messages.push({ offset, value });
      }
    }
  }
  return { messages, next };
}
