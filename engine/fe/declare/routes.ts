import { ADMIN_PATHS } from '../../../crds/admin/api.ts';
import type { Catalog } from '../catalog/catalog.ts';
import { envelope, type Route } from '../http/router.ts';

export function adminRoutes(catalog: Catalog): Route[] {
  const post = (operation: 'applyTable' | 'dropTable'): Route => ({
    method: 'POST',
    path: ADMIN_PATHS[operation],
    isForLeader: true,
    async handle({ body }) {
      // Imported late, because zod would slow every start.
      const operations = await import('./declare.ts');
      return envelope(await operations[operation](catalog, await body.json()));
    },
  });
  return [{ method: 'GET', path: ADMIN_PATHS.ping, handle: () => envelope({}) }, post('applyTable'), post('dropTable')];
}
