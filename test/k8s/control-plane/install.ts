// Builds the programs that go.mod pins, once, into a cache outside the checkout.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const MODULE_FOLDER = fileURLToPath(new URL('.', import.meta.url));
const PACKAGES = {
  etcd: 'go.etcd.io/etcd/server/v3',
  'kube-apiserver': 'k8s.io/kubernetes/cmd/kube-apiserver',
  'kube-controller-manager': 'k8s.io/kubernetes/cmd/kube-controller-manager',
  'kube-scheduler': 'k8s.io/kubernetes/cmd/kube-scheduler',
  kubectl: 'k8s.io/kubernetes/cmd/kubectl',
};

const HELM_VERSION = 'v4.3.2';

export type Tool = keyof typeof PACKAGES;

function pinnedVersion(module: string): string {
  const words = readFileSync(join(MODULE_FOLDER, 'go.mod'), 'utf8').split(/\s+/);
  return words[words.findIndex((word, i) => word === module && /^v\d/.test(words[i + 1])) + 1];
}

const KUBERNETES_VERSION = pinnedVersion('k8s.io/kubernetes');
const CACHE = join(
  process.env.XDG_CACHE_HOME || join(homedir(), '.cache'),
  'nerite',
  `kubernetes-${KUBERNETES_VERSION}-etcd-${pinnedVersion(PACKAGES.etcd)}`,
);

/** Gives the program's path. */
export function install(tool: Tool): string {
  const path = join(CACHE, tool);
  if (existsSync(path)) return path;

  process.stderr.write(`Building ${tool} into ${CACHE}. This takes several minutes, once.\n`);
  mkdirSync(CACHE, { recursive: true });
  const partial = `${path}.${process.pid}.partial`;
  // Without the version, the programs call themselves v0.0.0, which kubectl rejects.
  const linkFlags = `-s -w -X k8s.io/component-base/version.gitVersion=${KUBERNETES_VERSION}`;
  const { status, error } = spawnSync('go', ['build', '-ldflags', linkFlags, '-o', partial, PACKAGES[tool]], {
    cwd: MODULE_FOLDER,
    env: { ...process.env, CGO_ENABLED: '0' },
    stdio: ['ignore', 'inherit', 'inherit'],
  });
  if (error) throw new Error(`Building ${tool} needs Go on the PATH: ${error.message}`);
  if (status !== 0) throw new Error(`Go could not build ${tool}.`);
  renameSync(partial, path);
  return path;
}

export function installHelm(): string {
  const folder = join(CACHE, `helm-${HELM_VERSION}`);
  if (!existsSync(join(folder, 'helm'))) {
    process.stderr.write(`Building helm into ${folder}. This takes two minutes, once.\n`);
    const env = { ...process.env, CGO_ENABLED: '0', GOBIN: folder };
    const { status } = spawnSync('go', ['install', '-ldflags=-s -w', `helm.sh/helm/v4/cmd/helm@${HELM_VERSION}`], {
      env,
      stdio: 'inherit',
    });
    if (status !== 0) throw new Error('Go could not build helm.');
  }
  return join(folder, 'helm');
}

export function installAll(): void {
  for (const tool of Object.keys(PACKAGES)) install(tool as Tool);
  installHelm();
}
