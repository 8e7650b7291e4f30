import { setTimeout as sleep } from 'node:timers/promises';
import { ADMIN_PATHS, type Plan } from '../../crds/admin/api.ts';
import type { Clients } from './node.ts';

export async function callAdmin<Data = Plan>(
  node: Clients,
  operation: keyof typeof ADMIN_PATHS,
  body: object,
): Promise<Data> {
  const { code, data } = await (
    await node.fetch(ADMIN_PATHS[operation], { method: 'POST', body: JSON.stringify(body) })
  ).json();
  if (code !== 0) throw new Error(data);
  return data;
}

/** Sends a request again for as long as a job runs. */
export async function settled(send: () => Promise<Plan>): Promise<Plan> {
  for (; ; await sleep(10)) {
    const plan = await send();
    if (plan.outcome !== 'running') return plan;
  }
}
