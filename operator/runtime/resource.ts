import { API_VERSION, type BaseStatus, type ResourceKind } from '../../crds/schema/common.ts';

export interface Metadata {
  readonly name: string;
  readonly namespace: string;
  readonly uid: string;
  readonly resourceVersion: string;
  readonly generation: number;
  readonly deletionTimestamp?: string;
  readonly finalizers?: readonly string[];
}

/** One of our resources, as the API server sends it. */
export interface Resource<Spec = unknown, Status extends BaseStatus = BaseStatus> {
  readonly metadata: Metadata;
  readonly spec: Spec;
  readonly status?: Status;
}

export const keyOf = ({ namespace, name }: Pick<Metadata, 'namespace' | 'name'>): string => `${namespace}/${name}`;

export function collectionPath(kind: ResourceKind, namespace: string | undefined): string {
  const scope = namespace ? `/namespaces/${encodeURIComponent(namespace)}` : '';
  return `/apis/${API_VERSION}${scope}/${kind.plural}`;
}

export const resourcePath = (kind: ResourceKind, { namespace, name }: Metadata): string =>
  `${collectionPath(kind, namespace)}/${encodeURIComponent(name)}`;
