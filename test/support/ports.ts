import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';

export interface HeldPort {
  readonly port: number;
  release(): Promise<unknown>;
}

/** Listens on a loopback port, a free one unless told which, and hangs up on every caller. */
export async function holdPort(port = 0): Promise<HeldPort> {
  const server = createServer((socket) => socket.destroy());
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return { port: (server.address() as AddressInfo).port, release: () => once(server.close(), 'close') };
}

/** For programs that cannot take port 0, or must come back on the same port. */
export async function freePorts(count: number): Promise<number[]> {
  const held = await Promise.all(Array.from({ length: count }, () => holdPort()));
  await Promise.all(held.map(({ release }) => release()));
  return held.map(({ port }) => port);
}
