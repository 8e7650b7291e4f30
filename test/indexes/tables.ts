// A table with every kind of index but ANN, seeded rows for it, and seeded predicates over them.
import type { Random } from '../support/random.ts';

const WORDS = [
  'ant',
  'anchor',
  'Bee',
  'the',
  'of',
  'cat',
  'catalog',
  'x1',
  '42',
  'größe',
  'ÉTÉ',
  '长江',
  '大桥',
  '我们',
  'dog',
];

/** Mostly common, sometimes rare. */
const skewed = (random: Random, most: number) => Math.floor(random.fraction() ** 4 * most);
const word = (random: Random) => (random.chance(0.8) ? random.pick(WORDS) : `w${skewed(random, 3000)}`);
const sentence = (random: Random, most = 6) =>
  random.several(0, most, () => word(random)).join(random.pick([' ', ' ', ', ', '-']));
const label = (random: Random) =>
  random.pick(['', 'a', 'é', 'http://example.org/', 'a-long-one-that-is-not-indexed/']) +
  (random.chance(0.1) ? '' : random.between(0, 9000));
const day = (random: Random) => new Date(Date.UTC(1969, 11, random.between(1, 400))).toISOString().slice(0, 10);

interface Column {
  readonly type: string;
  readonly index: string;
  /** Of an element, for an array. */
  value(random: Random): string;
}

const parser = (name: string, more = '') => `INVERTED PROPERTIES ('parser' = '${name}'${more})`;

export const COLUMNS: Record<string, Column> = {
  flag: { type: 'BOOLEAN', index: 'BITMAP', value: (random) => String(Number(random.chance(0.1))) },
  few: { type: 'TINYINT', index: 'BITMAP', value: (random) => String(skewed(random, 100) - 3) },
  wide: {
    type: 'BIGINT',
    index: 'BITMAP',
    value: (random) => String(BigInt(random.between(-4000, 4000)) * random.pick([1n, 2n ** 51n])),
  },
  huge: {
    type: 'LARGEINT',
    index: 'INVERTED',
    value: (random) => String(BigInt(random.between(-500, 500)) * random.pick([1n, 2n ** 70n])),
  },
  price: { type: 'DECIMAL(9,2)', index: 'INVERTED', value: (random) => (random.between(-900, 900) / 4).toFixed(2) },
  ratio: {
    type: 'DOUBLE',
    index: 'INVERTED',
    value: (random) =>
      random.chance(0.02) ? random.pick(['NaN', '-0', '0', 'inf']) : String(random.between(-300, 300) / 8),
  },
  day: { type: 'DATE', index: 'BITMAP', value: day },
  name: { type: 'VARCHAR(64)', index: 'BITMAP', value: label },
  url: { type: 'STRING', index: "INVERTED PROPERTIES ('ignore_above' = '30')", value: label },
  code: { type: 'INT', index: 'BLOOMFILTER', value: (random) => String(random.between(-9000, 9000)) },
  token: { type: 'STRING', index: 'BLOOMFILTER', value: label },
  line: { type: 'STRING', index: "NGRAM_BF PROPERTIES ('gram_size' = '3', 'bf_size' = '8192')", value: sentence },
  english: { type: 'STRING', index: parser('english'), value: sentence },
  mixed: {
    type: 'STRING',
    index: parser('unicode', ", 'lower_case' = 'false', 'stopwords' = 'none', 'support_phrase' = 'false'"),
    value: sentence,
  },
  chinese: { type: 'STRING', index: parser('chinese'), value: sentence },
  numbers: { type: 'ARRAY<INT>', index: 'INVERTED', value: (random) => String(skewed(random, 500) - 9) },
  days: { type: 'ARRAY<DATE>', index: 'INVERTED', value: day },
  tags: { type: 'ARRAY<STRING>', index: 'INVERTED', value: word },
  notes: { type: 'ARRAY<STRING>', index: parser('english'), value: (random) => sentence(random, 3) },
};

export const NAMES = Object.keys(COLUMNS);
export const indexOf = (name: string) => `INDEX by_${name} (${name}) USING ${COLUMNS[name].index}`;
export const COLUMN_LIST = ['id INT NOT NULL', ...NAMES.map((name) => `${name} ${COLUMNS[name].type}`)].join(', ');

const isArray = (name: string) => COLUMNS[name].type.startsWith('ARRAY');
const isParsed = (name: string) => COLUMNS[name].index.includes('parser');
const isText = (name: string) => /STRING|VARCHAR/.test(COLUMNS[name].type);

export function rowsOf(random: Random, ids: readonly number[]): string {
  const field = (name: string) => {
    if (random.chance(0.05)) return '\\N';
    const value = () => COLUMNS[name].value(random);
    return isArray(name) ? JSON.stringify(random.several(0, 3, () => (random.chance(0.05) ? null : value()))) : value();
  };
  return ids.map((id) => `${[id, ...NAMES.map(field)].join('\t')}\n`).join('');
}

const COMPARISONS = ['=', '=', '<>', '<', '<=', '>', '>=', '<=>'];

export function testOf(random: Random, name: string): string {
  const { type, value } = COLUMNS[name];
  const constant = () =>
    `CAST('${value(random)}' AS ${type.replace(/^ARRAY<(.*)>$/, '$1').replace('VARCHAR(64)', 'STRING')})`;
  const list = () => random.several(1, 4, constant).join(', ');
  const not = () => random.pick(['', '', 'NOT ']);
  const words = (least: number) => random.several(least, 3, () => word(random)).join(' ');
  const piece = () => [...value(random)].slice(random.between(0, 2), random.between(2, 9)).join('');
  const forAll = [() => `${name} IS ${not()}NULL`];
  const forArrays = [
    () => `${not()}array_contains(${name}, ${constant()})`,
    () => `${not()}arrays_overlap(${name}, [${list()}])`,
    () => `${not()}array_contains_all(${name}, [${list()}])`,
    () => `${name} ${random.pick(['=', '<>', '<'])} [${constant()}]`,
    () => `array_${random.pick(['min', 'max'])}(${name}) ${random.pick(COMPARISONS)} ${constant()}`,
  ];
  const forScalars = [
    () => `${name} ${random.pick(COMPARISONS)} ${constant()}`,
    () => `${constant()} ${random.pick(COMPARISONS)} ${name}`,
    () => `${name} ${not()}IN (${list()}${random.pick(['', '', ', NULL'])})`,
    () => `${name} ${not()}BETWEEN ${constant()} AND ${constant()}`,
  ];
  const forText = [
    () => `${name} ${not()}LIKE '${random.pick(['', '%', '_'])}${piece()}%${random.pick(['', '', `${piece()}%`])}'`,
  ];
  const forTerms = [
    () => `${name} ${not()}MATCH_${random.pick(['ANY', 'ALL'])} '${isParsed(name) ? words(0) : value(random)}'`,
    () => `${name} ${not()}MATCH_PHRASE '${words(1)}${random.pick(['', '', ' ~1', ' ~3', ' ~2+'])}'`,
    () => `${name} ${not()}MATCH_PHRASE_${random.pick(['PREFIX', 'PREFIX', 'EDGE'])} '${words(1).slice(0, -1)}'`,
    () => `${name} ${not()}MATCH_REGEXP '${random.pick(['^an', 'a.*g$', '^w1\\\\d$', '^ca?t', '^an|og'])}'`,
  ];
  return random.either(
    ...forAll,
    ...(isArray(name) ? forArrays : forScalars),
    ...(isText(name) && !isArray(name) ? [...forText, ...forText] : []),
    ...(isText(name) && COLUMNS[name].index.startsWith('INVERTED') ? [...forTerms, ...forTerms] : []),
  );
}

export function predicateOf(random: Random, depth = 2): string {
  if (depth === 0 || random.chance(0.4)) return testOf(random, random.pick(NAMES));
  const parts = random.several(2, 3, () => predicateOf(random, depth - 1));
  return `${random.pick(['', '', 'NOT '])}(${parts.join(random.pick([' AND ', ' OR ']))})`;
}
