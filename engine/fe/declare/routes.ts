import { ADMIN_PATHS } from '../../../crds/admin/api.ts';
import type { Route } from '../http/router.ts';
import { envelope } from '../http/router.ts';
import type { Services } from '../services.ts';

const OPERATIONS = ['applyTable', 'dropTable', 'applyGroup', 'dropGroup', 'exportAll'] as const;

export function adminRoutes(services: Services): Route[] {
  const post = (operation: (typeof OPERATIONS)[number]): Route => ({
    method: 'POST',
    path: ADMIN_PATHS[operation],
    isForLeader: true,
    async handle({ body }) {
      // Imported late, because zod would slow every start.
      const operations = await import('./operations.ts');
      return envelope(await operations[operation](services, await body.json()));
    },
  });
  return [{ method: 'GET', path: ADMIN_PATHS.ping, handle: () => envelope({}) }, ...OPERATIONS.map(post)];
}
