// What happened when a plan ran.

export interface NodeProfile {
  readonly rows: number;
  /** Summed over the workers, without the node's inputs. */
  readonly milliseconds: number;
  /** By a name that reads well in EXPLAIN ANALYZE, such as "rows pruned by zone maps". */
  readonly counters: Readonly<Record<string, number>>;
}

/** By the node's id. */
export type Profiles = Readonly<Record<number, NodeProfile>>;

export interface FragmentProfile {
  readonly nodes: Profiles;
  readonly peakMemoryBytes: number;
}

export function mergeProfiles(all: readonly Profiles[]): Profiles {
  const total: Record<string, NodeProfile> = {};
  for (const [id, profile] of all.flatMap((profiles) => Object.entries(profiles))) {
    const { rows, milliseconds, counters } = total[id] ?? { rows: 0, milliseconds: 0, counters: {} };
    const added = Object.entries(profile.counters).map(([name, amount]) => [name, amount + (counters[name] ?? 0)]);
    total[id] = {
      rows: rows + profile.rows,
      milliseconds: milliseconds + profile.milliseconds,
      counters: { ...counters, ...Object.fromEntries(added) },
    };
  }
  return total;
}
