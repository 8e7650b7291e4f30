import { parentPort } from 'node:worker_threads';
import { required, toNeriteError } from '../../core/errors.ts';
import type { CallMessage, ReplyMessage, Service } from './protocol.ts';

/** Answers the pool's calls, on a worker thread. Calls that await run interleaved. */
export function serve(service: Service): void {
  const port = required(parentPort, 'parent thread');
  const reply = (message: ReplyMessage): void => port.postMessage(message);
  port.on('message', async ({ id, method, request }: CallMessage) => {
    try {
      reply({ id, ok: true, result: await service[method](request as never) });
    } catch (error) {
      const { kind, message } = toNeriteError(error);
      reply({ id, ok: false, kind, message, stack: error instanceof Error ? error.stack : undefined });
    }
  });
}
