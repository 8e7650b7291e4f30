import { KubeConfig } from '@kubernetes/client-node';

/** What the library falls back to when it finds no configuration. */
const GUESSED_SERVER = 'http://localhost:8080';

export function loadKubeconfig(path: string | undefined): KubeConfig {
  const config = new KubeConfig();
  try {
    if (path === undefined) config.loadFromDefault();
    else config.loadFromFile(path);
  } catch (error) {
    // Only the first line: a parser's message goes on to quote the file, which holds credentials.
    throw new Error(`Cannot read the kubeconfig: ${(error as Error).message.split('\n')[0]}`);
  }
  const cluster = config.getCurrentCluster();
  if (cluster === null)
    throw new Error('The kubeconfig has no current context. Set one with `kubectl config use-context`.');
  if (cluster.server === GUESSED_SERVER && config.getCurrentContext() === 'loaded-context') {
    throw new Error('Found no kubeconfig and no service account. Name a kubeconfig with --kubeconfig.');
  }
  return config;
}
