// Seeded vectors in clusters, and their true neighbours.
import type { Random } from './random.ts';

const gaussian = (random: Random) =>
  Math.sqrt(-2 * Math.log(1 - random.fraction())) * Math.cos(2 * Math.PI * random.fraction());

/**
 * Each is one of the centres, moved in a few directions that are that centre's own, and a little in all. Real embeddings
 * too lie near surfaces of few dimensions. They have three decimals, so that text holds them exactly.
 */
export function vectorSource(
  random: Random,
  dimensions: number,
  clusterCount: number,
  directionCount = 16,
): () => Float32Array {
  const point = () => Float32Array.from({ length: dimensions }, () => gaussian(random));
  const clusters = Array.from({ length: clusterCount }, () => ({
    centre: point(),
    directions: Array.from({ length: directionCount }, point),
  }));
  return () => {
    const { centre, directions } = random.pick(clusters);
    const vector = centre.map((value) => value + 0.1 * gaussian(random));
    for (const direction of directions) {
      const step = gaussian(random) / Math.sqrt(directionCount);
      for (let at = 0; at < dimensions; at++) vector[at] += step * direction[at];
    }
    return vector.map((value) => Math.round(value * 1000) / 1000);
  };
}

export const vectorText = (vector: Float32Array) =>
  `[${Array.from(vector, (value) => Math.round(value * 1000) / 1000)}]`;

/** Less is nearer. */
export const REMOTENESS = {
  l2_distance(a: Float32Array, b: Float32Array) {
    let sum = 0;
    for (let at = 0; at < a.length; at++) sum += (a[at] - b[at]) ** 2;
    return Math.sqrt(sum);
  },
  inner_product: (a: Float32Array, b: Float32Array) => -a.reduce((sum, value, at) => sum + value * b[at], 0),
};

export function nearestIds(
  rows: Iterable<readonly [number, Float32Array]>,
  target: Float32Array,
  count: number,
  metric: keyof typeof REMOTENESS = 'l2_distance',
) {
  const measured = Array.from(rows, ([id, vector]) => ({ id, remoteness: REMOTENESS[metric](vector, target) }));
  const limit = Float64Array.from(measured, ({ remoteness }) => remoteness).sort()[
    Math.min(count, measured.length) - 1
  ];
  return measured
    .filter(({ remoteness }) => remoteness <= limit)
    .sort((a, b) => a.remoteness - b.remoteness)
    .slice(0, count)
    .map(({ id }) => id);
}

export const recallOf = (found: readonly (readonly number[])[], truth: readonly (readonly number[])[]) =>
  truth.reduce((sum, ids, index) => sum + ids.filter((id) => found[index].includes(id)).length, 0) /
  truth.flat().length;
