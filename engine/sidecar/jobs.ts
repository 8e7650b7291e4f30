// The sidecar's jobs, as a worker thread runs them.
import { readdirSync, rmSync } from 'node:fs';
import { join, relative } from 'node:path';
import { NeriteError } from '../core/errors.ts';
import { runInSlices } from '../core/turns.ts';
import { type CompactionJob, type CompactionResult, STAGING_FOLDER, stagedPrefix } from '../proto/sidecar.ts';
import type { SegmentInfo } from '../proto/tablet.ts';
import { compact } from '../storage/compaction/compact.ts';
import { Segment } from '../storage/segment/segment.ts';
import { JobArenas } from '../wasm/job-arenas.ts';

const JOBS_AT_ONCE = 4;

export type JobService = {
  compact(call: { callId: number; request: CompactionJob }): Promise<CompactionResult>;
  scrub(call: { callId: number; request: SegmentInfo }): Promise<{ damage?: string }>;
  cancel(call: { callId: number }): void;
};

/** `folder` is the BE's. */
export function createJobService(folder: string): JobService {
  const arenas = new JobArenas(JOBS_AT_ONCE);
  const running = new Map<number, AbortController>();
  const staging = join(folder, STAGING_FOLDER);

  function located<Info extends SegmentInfo>(segment: Info): Info {
    if (!/^(disk\d+\/)?\w+\/\w+\.seg$/.test(segment.path))
      throw new NeriteError('invalid', 'A job names a file outside the data folder.');
    return { ...segment, path: join(folder, segment.path) };
  }

  async function cancellably<Result>(callId: number, work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const controller = new AbortController();
    running.set(callId, controller);
    return work(controller.signal).finally(() => running.delete(callId));
  }

  return {
    compact: ({ callId, request }) =>
      cancellably(callId, async (signal) => {
        if (!/^\w+ \d+$/.test(`${request.name} ${request.tabletId}`))
          throw new NeriteError('invalid', "A job's name is not a word.");
        const job = {
          ...request,
          runs: request.runs.map((run) => run.map(located)),
          earlier: request.earlier.map(located),
        };
        try {
          const result = await arenas.run((arena) => compact(arena, job, staging), signal);
          return {
            ...result,
            segments: result.segments.map((segment) => ({ ...segment, path: relative(folder, segment.path) })),
          };
        } catch (error) {
          const own = readdirSync(staging).filter((name) => name.startsWith(stagedPrefix(job.name)));
          for (const name of own) rmSync(join(staging, name), { force: true });
          throw error;
        }
      }),
    scrub: ({ callId, request }) =>
      cancellably(callId, async (signal) => {
        const segment = located(request);
        try {
          await runInSlices(new Segment(segment).verify(), signal);
          return {};
        } catch (error) {
          if (signal.aborted || !(error instanceof NeriteError)) throw error;
          return { damage: error.message };
        }
      }),
    cancel: ({ callId }) => running.get(callId)?.abort(new NeriteError('cancelled', 'The job was cancelled.')),
  };
}
