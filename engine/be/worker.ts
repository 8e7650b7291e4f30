// What each worker thread runs.
import { workerData } from 'node:worker_threads';
import { createQueryService } from '../exec/query-service.ts';
import { serve } from '../exec/workers/serve.ts';
import { createLoadService, type LoadSettings } from '../load/load-service.ts';
import { PageCache, type SharedPages } from '../storage/segment/page-cache.ts';

export interface WorkerSettings extends LoadSettings {
  readonly pages: SharedPages;
}

const settings: WorkerSettings = workerData;
serve({ ...createQueryService(new PageCache(settings.pages)), ...createLoadService(settings) });
