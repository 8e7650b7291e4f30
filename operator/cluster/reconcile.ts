import { ping } from '../../crds/admin/client.ts';
import type { Resource } from '../runtime/resource.ts';
import { ready, type Verdict } from '../runtime/status.ts';
import type { Connections } from './connections.ts';
import { verdictOnFailure } from './failure.ts';

export async function reconcileCluster(cluster: Resource, connections: Connections): Promise<Verdict> {
  const frontend = await connections.refresh(cluster);
  if ('state' in frontend) return frontend;
  try {
    await ping(frontend);
    return ready('Connected', `${frontend.url.origin} answers, and accepts the credentials.`);
  } catch (error) {
    return verdictOnFailure(error);
  }
}
