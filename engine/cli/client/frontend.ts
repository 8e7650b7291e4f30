import { FrontendConnection, FrontendError } from '../../../crds/admin/connection.ts';
import { messageOf, NeriteError } from '../../core/errors.ts';
import { DEFAULT_URL } from '../flags.ts';
import { readLogin } from '../secrets.ts';

export function parseServerUrl(text: string, protocols: readonly string[]): URL {
  if (text.includes('@')) {
    throw new NeriteError('invalid', '--url may not hold a user or a password. Set NERITE_ROOT_PASSWORD instead.');
  }
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const isOnlyAddress = url && url.hostname !== '' && url.pathname.length <= 1 && url.search === '';
  if (isOnlyAddress && protocols.includes(url.protocol)) return url;
  throw new NeriteError('invalid', `--url is "${text}". Give only a server's address, such as ${DEFAULT_URL}.`);
}

export const connectToFrontend = (url: string): FrontendConnection =>
  new FrontendConnection(parseServerUrl(url, ['http:', 'https:']), readLogin());

/** The message of any error, with the way out where it is a flag or a variable. */
export function explainFailure(error: unknown): string {
  if (!(error instanceof FrontendError)) return messageOf(error);
  switch (error.kind) {
    case 'unreachable':
      return `${error.message} Start it with \`nerite serve\`, or check --url.`;
    case 'notNerite':
      return `${error.message} Check --url.`;
    case 'unauthorized':
      return `${error.message} Set NERITE_ROOT_PASSWORD to the server's, or NERITE_USER and NERITE_PASSWORD.`;
    case 'unavailable':
    case 'rejected':
      return error.message;
  }
}
