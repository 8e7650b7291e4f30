// How a follower passes a write to the leader.
import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { messageOf, NeriteError, Unreachable } from '../../core/errors.ts';
import type { Reply, RouteRequest } from '../http/router.ts';
import type { Execution } from '../statements/execution.ts';
import type { Outcome } from '../statements/outcome.ts';
import type { Leader, Membership } from './membership.ts';

/** Marks a request that has been passed on once, so that it cannot go round in a circle. */
export const FORWARDED_HEADER = 'x-nerite-forwarded';

const lostLeader = (cause: unknown): NeriteError =>
  new NeriteError(
    'unavailable',
    `The leader was lost (${messageOf(cause)}), and it is unknown whether this change took effect. Check, or try again with the same label.`,
  );

/** Resolves once this FE has the change too. If it cannot catch up, the change stands all the same. */
export async function viaLeader<Result>(membership: Membership, write: Promise<Result>): Promise<Result> {
  const result = await write.catch((error: unknown) => {
    throw error instanceof Unreachable ? lostLeader(error) : error;
  });
  await membership.catchUp().catch(() => {});
  return result;
}

export async function forwardStatement(
  membership: Membership,
  { api }: Leader,
  execution: Execution,
  sql: string,
): Promise<Outcome> {
  const { client, database, settings, userVariables } = execution.session;
  const statement = {
    sql,
    user: client.user,
    address: client.address,
    database,
    settings: [...settings],
    userVariables: [...userVariables],
  };
  const { warnings, ...done } = await viaLeader(membership, api.runStatement(statement, execution.signal));
  execution.session.notices = [];
  execution.warn(...warnings);
  return { kind: 'done', ...done };
}

export function forwardRequest(membership: Membership, leader: Leader, request: RouteRequest): Promise<Reply> {
  return viaLeader(membership, relay(leader, request));
}

async function relay({ info, term }: Leader, { method, url, headers, body, signal }: RouteRequest): Promise<Reply> {
  const { expect: _expect, connection: _connection, ...passed } = headers;
  const outgoing = httpRequest({
    ...{ host: info.host, port: info.httpPort, method, path: url, agent: false, signal },
    headers: { ...passed, [FORWARDED_HEADER]: 'true' },
  });
  const giveUp = (): void => void outgoing.destroy(term.reason);
  term.addEventListener('abort', giveUp);
  Readable.from(body)
    .on('error', (error) => outgoing.destroy(error))
    .pipe(outgoing.on('error', () => {}));
  try {
    const [response] = (await once(outgoing, 'response')) as [IncomingMessage];
    const type = response.headers['content-type'] ?? 'application/json';
    return { status: response.statusCode ?? 502, headers: { 'content-type': type }, body: await text(response) };
  } catch (error) {
    throw new Unreachable(messageOf(error));
  } finally {
    term.removeEventListener('abort', giveUp);
    outgoing.destroy();
  }
}
