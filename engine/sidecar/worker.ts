// What each of the sidecar's worker threads runs.
import { workerData } from 'node:worker_threads';
import { serve } from '../exec/workers/serve.ts';
import { createJobService } from './jobs.ts';

serve(createJobService(workerData as string));
