import { NeriteError } from '../../core/errors.ts';

export function explainListenFailure(
  error: unknown,
  options: { host: string; queryPort?: number; rpcPort?: number },
): NeriteError | undefined {
  const { code, syscall, port } = error as NodeJS.ErrnoException & { port?: number };
  if (syscall !== 'listen' && syscall !== 'getaddrinfo') return undefined;
  const portFlag =
    { [`${options.queryPort}`]: '--query-port', [`${options.rpcPort}`]: '--rpc-port' }[`${port}`] ?? '--http-port';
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
