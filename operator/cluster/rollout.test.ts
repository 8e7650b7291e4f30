import { expect, test } from 'vitest';
import type { Role } from './layout.ts';
import { decide, type Situation } from './rollout.ts';

const NAMES = ['c-etcd-0', 'c-etcd-1', 'c-fe-0', 'c-fe-1', 'c-fe-2', 'c-observer-0', 'c-be-0', 'c-be-1'];
const MEMBERS = NAMES.filter((name) => !name.includes('etcd'));

function situation({
  outdated = NAMES,
  unready = [] as string[],
  dead = [] as string[],
  unknown = '',
  unsoundTablets = 0,
  ...more
} = {}): Situation {
  const known = (role: string) => MEMBERS.filter((name) => name.includes('be') === (role === 'be') && name !== unknown);
  return {
    expected: NAMES,
    members: MEMBERS,
    revisions: { etcd: 'new', fe: 'new', observer: 'new', be: 'new' },
    pods: NAMES.map((name) => ({
      name,
      uid: name,
      role: name.split('-')[1] as Role,
      revision: outdated.includes(name) ? 'old' : 'new',
      isReady: !unready.includes(name),
      isTerminating: false,
    })),
    report: {
      frontends: known('fe').map((name) => ({
        host: `${name}.x`,
        isAlive: !dead.includes(name),
        isLeader: name === 'c-fe-2',
      })),
      backends: known('be').map((name) => ({ host: `${name}.x`, isAlive: !dead.includes(name), replicas: 1 })),
      unsoundTablets,
    },
    ...more,
  };
}

test('pods restart by role, and the leader last', () => {
  const order: string[] = [];
  for (let pod = decide(situation()).restart?.pod; pod; ) {
    order.push(pod.name);
    pod = decide(situation({ outdated: NAMES.filter((name) => !order.includes(name)) })).restart?.pod;
  }
  expect(order).toEqual(['c-etcd-1', 'c-etcd-0', 'c-be-1', 'c-be-0', 'c-observer-0', 'c-fe-1', 'c-fe-0', 'c-fe-2']);
  expect(decide(situation({ outdated: [] }))).toEqual({});
});

test.each([
  [{ unready: ['c-be-1'] }, 'Waiting for c-be-1'],
  [{ dead: ['c-be-1'] }, 'does not hear from c-be-1'],
  [{ unsoundTablets: 1 }, 'lack a current replica'],
  [{ unwellEtcdMember: 'c-etcd-1' }, "not in etcd's quorum"],
  [{ report: { state: 'waiting', reason: 'Unavailable', message: 'No leader.' } }, 'No leader'],
])('with %j, no working pod is restarted', (trouble, message) => {
  expect(decide(situation({ outdated: ['c-be-0'], ...trouble }))).toEqual({
    verdict: { state: 'waiting', reason: 'RollingRestart', message: expect.stringContaining(message) },
  });
});

test.each([[{ unready: ['c-fe-2'] }], [{ dead: ['c-fe-2'] }]])('with %j, the broken pod goes first', (trouble) => {
  expect(decide(situation({ unsoundTablets: 5, ...trouble })).restart?.pod.name).toBe('c-fe-2');
});

test('a BE that was dropped, and is wanted again, is restarted so that it joins', () => {
  expect(decide(situation({ outdated: [], unknown: 'c-be-1' })).restart?.pod.name).toBe('c-be-1');
});
