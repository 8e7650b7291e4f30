import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { NeriteError } from '../../core/errors.ts';
import { startNode } from '../node.ts';
import { readRootPassword } from '../secrets.ts';
import { isLoopback } from './address.ts';

export interface ServerOptions {
  readonly dataDir: string;
  readonly host: string;
  readonly queryPort: number;
  readonly httpPort: number;
  readonly threads?: number;
}

export type Server = Awaited<ReturnType<typeof startNode>>;

export function checkHost(host: string): void {
  if (readRootPassword() === '' && !isLoopback(host)) {
    throw new NeriteError(
      'invalid',
      `Listening on ${host} would let other machines in as root with no password. ` +
        'Set NERITE_ROOT_PASSWORD or NERITE_ROOT_PASSWORD_FILE, or leave out --host.',
    );
  }
}

export async function startServer(options: ServerOptions): Promise<Server> {
  const { host, queryPort, httpPort, threads = availableParallelism() } = options;
  const rootPassword = readRootPassword();
  checkHost(host);
  if (queryPort === httpPort && queryPort !== 0) {
    throw new NeriteError('invalid', `--query-port and --http-port are both ${queryPort}. Give each its own port.`);
  }
  try {
    return await startNode({ dataDir: resolve(options.dataDir), host, queryPort, httpPort, threads, rootPassword });
  } catch (error) {
    throw explainListenFailure(error, options) ?? error;
  }
}

function explainListenFailure(error: unknown, options: ServerOptions): NeriteError | undefined {
  const { code, syscall, port } = error as NodeJS.ErrnoException & { port?: number };
  if (syscall !== 'listen' && syscall !== 'getaddrinfo') return undefined;
  const portFlag = port === options.queryPort ? '--query-port' : '--http-port';
  switch (code) {
    case 'EADDRINUSE':
      return new NeriteError(
        'invalid',
        `Port ${port} is in use. Stop what holds it, or choose another with ${portFlag}.`,
      );
    case 'EACCES':
      return new NeriteError('invalid', `This user may not listen on port ${port}. Choose another with ${portFlag}.`);
    case 'EADDRNOTAVAIL':
    case 'ENOTFOUND':
      return new NeriteError('invalid', `${options.host} is not an address of this machine. Check --host.`);
    default:
      return undefined;
  }
}
