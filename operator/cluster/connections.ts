import { type Credentials, FrontendConnection } from '../../crds/admin/connection.ts';
import { clusterSpec } from '../../crds/schema/cluster.ts';
import { check, joinProblems } from '../../crds/schema/problems.ts';
import { hasStatus, type KubernetesApi } from '../runtime/api.ts';
import type { Resource } from '../runtime/resource.ts';
import { stalled, type Verdict, waiting } from '../runtime/status.ts';

const NO_PASSWORD: Credentials = { username: 'root', password: '' };

/** A connection, or the reason why there is none. */
export type Connected = FrontendConnection | Verdict;

/** The way to each cluster's FE. It is remembered, so that a thousand tables do not each read the Secret. */
export class Connections {
  private readonly api: KubernetesApi;
  /** Keyed by the cached object, so an entry goes when its cluster is changed or deleted. */
  private readonly known = new WeakMap<Resource, FrontendConnection>();

  constructor(api: KubernetesApi) {
    this.api = api;
  }

  async get(cluster: Resource): Promise<Connected> {
    return this.known.get(cluster) ?? this.refresh(cluster);
  }

  /** Reads the Secret again. */
  async refresh(cluster: Resource): Promise<Connected> {
    const spec = check(clusterSpec, cluster.spec);
    if (spec.kind === 'invalid') return stalled('InvalidSpec', joinProblems(spec.problems));
    const { external, ...managed } = spec.value;
    const managedFields = Object.keys(managed).map((field) => `spec.${field}`);
    if (external === undefined || managedFields.length > 0) {
      const remove = managedFields.length > 0 ? `Remove ${managedFields.join(', ')}. ` : '';
      const wayOut = `${remove}Run \`nerite serve\` yourself, and give its address in spec.external.url.`;
      return stalled('Unsupported', `Clusters run by the operator are not supported. ${wayOut}`);
    }
    if (!URL.canParse(external.url)) return stalled('InvalidSpec', `spec.external.url, ${external.url}, is not a URL.`);

    const { credentialsSecret } = external;
    const credentials = credentialsSecret
      ? await this.readSecret(cluster.metadata.namespace, credentialsSecret)
      : NO_PASSWORD;
    if ('state' in credentials) return credentials;
    const frontend = new FrontendConnection(new URL(external.url), credentials);
    this.known.set(cluster, frontend);
    return frontend;
  }

  private async readSecret(namespace: string, name: string): Promise<Credentials | Verdict> {
    let secret: { data?: Record<string, string | undefined> };
    try {
      secret = await this.api.get(`/api/v1/namespaces/${namespace}/secrets/${encodeURIComponent(name)}`);
    } catch (error) {
      if (hasStatus(error, 404)) {
        return waiting(
          'SecretNotFound',
          `Create the Secret ${name} in ${namespace}, with the keys username and password.`,
        );
      }
      if (hasStatus(error, 403)) {
        return waiting(
          'SecretForbidden',
          `The operator may not read the Secret ${name}. Let it get secrets in ${namespace}.`,
        );
      }
      throw error;
    }
    const { username, password } = secret.data ?? {};
    if (username === undefined || password === undefined) {
      const missing = username === undefined ? 'username' : 'password';
      return waiting('SecretIncomplete', `The Secret ${name} lacks the key ${missing}. Add it.`);
    }
    return { username: decode(username), password: decode(password) };
  }
}

/** A final line break is dropped, as the engine drops it when the same Secret is mounted as its password file. */
const decode = (base64: string): string =>
  Buffer.from(base64, 'base64')
    .toString()
    .replace(/\r?\n$/, '');
