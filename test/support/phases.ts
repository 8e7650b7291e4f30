import type { Clients } from './node.ts';

export const prepareLoad = (node: Clients, table: string, csv: string, label: string, headers = {}) =>
  node.streamLoad('d', table, csv, { two_phase_commit: 'true', column_separator: ',', label, ...headers });

/** Gives the status and the message. */
export async function endLoad(node: Clients, txn_operation: string, which: Record<string, string>): Promise<string> {
  const reply = await node.fetch('/api/d/_stream_load_2pc', { method: 'PUT', headers: { txn_operation, ...which } });
  return Object.values((await reply.json()) as object).join(': ');
}
