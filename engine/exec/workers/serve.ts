import { parentPort } from 'node:worker_threads';
import { required, toNeriteError } from '../../core/errors.ts';
import type { CallMessage, ReplyMessage, Service } from './protocol.ts';

/** Answers the pool's calls, on a worker thread. Calls that await run interleaved. */
export function serve(
  service: Service,
  buffersToMove: (method: string, result: never) => ArrayBuffer[] = () => [],
): void {
  const port = required(parentPort, 'parent thread');
  const reply = (message: ReplyMessage, moved?: ArrayBuffer[]): void => port.postMessage(message, moved);
  port.on('message', async ({ id, method, request }: CallMessage) => {
    try {
      const result = await service[method](request as never);
      reply({ id, ok: true, result }, buffersToMove(method, result as never));
    } catch (error) {
      const { kind, message } = toNeriteError(error);
      reply({ id, ok: false, kind, message, stack: error instanceof Error ? error.stack : undefined });
    }
  });
}
