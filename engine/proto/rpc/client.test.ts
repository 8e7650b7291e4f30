import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { RpcClient } from './client.ts';
import { serveRpc } from './server.ts';

const SHAPE = { name: 'Echo', methods: { echo: 'unary' } } as const;

test('once its calls are cancelled, a connection that has gone silent is replaced', async () => {
  const server = await serveRpc(
    SHAPE,
    { echo: async (text) => text },
    { at: { host: '127.0.0.1', port: 0 }, token: 't' },
  );
  const sockets: Socket[] = [];
  const proxy = createServer((near) => {
    const far = connect(server.port, '127.0.0.1');
    sockets.push(...[near, far].map((socket) => socket.on('error', () => {})));
    near.pipe(far).pipe(near);
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  const client = new RpcClient(SHAPE, `127.0.0.1:${(proxy.address() as AddressInfo).port}`, () => ({ token: 't' }));
  onTestFinished(async () => {
    client.close();
    for (const socket of sockets) socket.destroy();
    proxy.close();
    await server.close();
  });

  expect(await client.api.echo('one')).toBe('one');
  for (const socket of sockets) socket.unpipe();
  const unanswered = client.api.echo('two');
  client.cancelCalls(new Error('It hung'));
  await expect(unanswered).rejects.toThrow('It hung');
  expect(await client.api.echo('three', AbortSignal.timeout(10_000))).toBe('three');
});
