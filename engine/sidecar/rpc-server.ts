// Offers a sidecar's jobs by gRPC on a unix socket.
import { once } from 'node:events';
import { chmod, lstat, mkdir, rm } from 'node:fs/promises';
import { connect, createServer, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { type handleUnaryCall, Server, ServerCredentials } from '@grpc/grpc-js';
import { Counter, Gauge, type Registry } from 'prom-client';
import { NeriteError, toNeriteError } from '../core/errors.ts';
import type { Sidecar } from '../proto/sidecar.ts';
import { type JobReply, SIDECAR_CHANNEL_OPTIONS, SIDECAR_SERVICE } from '../proto/sidecar-rpc.ts';

/** Gives the function that stops it, which cancels the jobs that are running. */
export async function serveJobs(sidecar: Sidecar, socket: string, registry: Registry): Promise<() => Promise<void>> {
  const registers = [registry];
  const jobs = new Counter({
    name: 'nerite_sidecar_jobs_total',
    help: 'Jobs that have ended',
    labelNames: ['type', 'status'],
    registers,
  });
  const running = new Set<Promise<void>>();
  new Gauge({
    name: 'nerite_sidecar_running_jobs',
    help: 'Jobs that are running',
    registers,
    collect() {
      this.set(running.size);
    },
  });

  const handlerOf =
    (type: keyof typeof SIDECAR_SERVICE): handleUnaryCall<unknown, JobReply> =>
    (call, respond) => {
      const controller = new AbortController();
      call.once('cancelled', () => controller.abort(new NeriteError('cancelled', 'The BE went away.')));
      const job: Promise<void> = sidecar[type](call.request as never, controller.signal)
        .then(
          (result): JobReply => ({ result: result ?? null }),
          (error: unknown): JobReply => ({ kind: toNeriteError(error).kind, message: toNeriteError(error).message }),
        )
        .then((reply) => {
          running.delete(job);
          jobs.inc({ type, status: 'result' in reply ? 'success' : 'failed' });
          respond(null, reply);
        });
      running.add(job);
    };

  await clearStaleSocket(socket);
  const server = new Server(SIDECAR_CHANNEL_OPTIONS);
  server.addService(SIDECAR_SERVICE, {
    compact: handlerOf('compact'),
    scrub: handlerOf('scrub'),
    fetch: handlerOf('fetch'),
  });
  // gRPC's own listener would keep the process alive for as long as a BE stayed connected.
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  const connections = new Set<Socket>();
  const listener = createServer((connection) => {
    connections.add(connection.once('close', () => connections.delete(connection)));
    injector.injectConnection(connection);
  });
  await once(listener.listen(socket), 'listening');
  await chmod(socket, 0o600);
  return async () => {
    listener.close();
    server.forceShutdown();
    for (const connection of connections) connection.destroy();
    await Promise.all(running);
  };
}

/** A sidecar that was killed leaves its socket behind. */
async function clearStaleSocket(socket: string): Promise<void> {
  await mkdir(dirname(socket), { recursive: true });
  const found = await lstat(socket).catch(() => undefined);
  if (!found) return;
  if (!found.isSocket())
    throw new NeriteError('invalid', `${socket} exists, and is not a socket. Choose another --socket.`);
  const probe = connect(socket);
  const isAnswered = await once(probe, 'connect').then(
    () => true,
    () => false,
  );
  probe.destroy();
  if (isAnswered)
    throw new NeriteError('invalid', `Something is listening on ${socket}. Stop it, or choose another --socket.`);
  await rm(socket, { force: true });
}
