// The whole state as plain data, which stands in for the entries that led to it.
import type { Commit } from './entries.ts';
import { putRelation, type Relation, type State, type UsedLabel } from './state.ts';

export interface Image {
  readonly nextFreeId: number;
  readonly databases: readonly {
    readonly name: string;
    readonly relations: readonly Relation[];
    readonly givenLabels: readonly [string, UsedLabel][];
    readonly generatedLabels: readonly [string, UsedLabel][];
  }[];
  readonly unpublished: readonly Commit[];
  readonly plannedTablets: readonly number[];
  readonly droppedTablets: readonly number[];
  readonly globalVariables: readonly [string, string | bigint][];
}

export const imageOf = (state: State): Image => ({
  nextFreeId: state.nextFreeId,
  databases: [...state.databases.values()].map(({ name, relations, labels }) => ({
    name,
    relations: [...relations.values()],
    givenLabels: [...labels.given],
    generatedLabels: [...labels.generated],
  })),
  unpublished: [...state.unpublished.values()],
  plannedTablets: [...state.plannedTablets],
  droppedTablets: [...state.droppedTablets],
  globalVariables: [...state.globalVariables],
});

export function stateOf(image: Image): State {
  const state: State = {
    nextFreeId: image.nextFreeId,
    databases: new Map(),
    tablesById: new Map(),
    unpublished: new Map(image.unpublished.map((commit) => [commit.txnId, commit])),
    plannedTablets: new Set(image.plannedTablets),
    droppedTablets: new Set(image.droppedTablets),
    globalVariables: new Map(image.globalVariables),
  };
  for (const { name, relations, givenLabels, generatedLabels } of image.databases) {
    const labels = { given: new Map(givenLabels), generated: new Map(generatedLabels) };
    state.databases.set(name, { name, relations: new Map(), labels });
    for (const relation of relations) putRelation(state, relation);
  }
  return state;
}
