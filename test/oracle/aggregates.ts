// Random aggregate and window calls.
import type { Random } from '../support/random.ts';
import { Expressions, SAFE_DIGITS } from './expressions.ts';
import { clause, dialects, list, type Sql, sql } from './sql.ts';
import { BIGINT_DIGITS, shape, type Term, term, widen } from './terms.ts';

/** No aggregate sees as many rows as 10 to this power. */
const ROW_DIGITS = 6;
const COUNT = shape('integer', ROW_DIGITS);
const APPROXIMATE = shape('approximate');
/** With larger values, a sum of doubles could lose more than the comparison allows for. */
const SUMMABLE_DOUBLE_DIGITS = 6;

export interface AggregateOptions {
  readonly depth: number;
  readonly approximate: boolean;
  readonly distinct: boolean;
}

export function randomAggregate(random: Random, expressions: Expressions, options: AggregateOptions): Term {
  const distinct = options.distinct && random.chance(0.25) ? 'DISTINCT ' : '';
  const depth = random.between(0, options.depth);
  const count = (): Term => term(sql`count(${distinct}${expressions.any(depth)})`, COUNT);
  const extreme = (value = expressions.any(depth)): Term => term(sql`${random.pick(['min', 'max'])}(${value})`, value);

  function exactSum(): Term {
    const value = expressions.of(random.pick(['integer', 'decimal']), depth);
    if (value.digits + value.scale > SAFE_DIGITS) return extreme(value);
    const total = shape(value.kind, value.digits + ROW_DIGITS, value.scale);
    const needsLargeInt = value.kind === 'integer' && total.digits > BIGINT_DIGITS;
    return term(
      sql`sum(${distinct}${needsLargeInt ? dialects(sql`CAST(${value} AS LARGEINT)`, value) : value})`,
      total,
    );
  }

  function statistic(): Term {
    const value = expressions.of(random.pick(['integer', 'decimal', 'double']), depth);
    if (!options.approximate || value.digits > SUMMABLE_DOUBLE_DIGITS) return extreme(value);
    const name = random.pick(['avg', 'avg', 'sum', 'stddev_samp', 'var_pop', 'median']);
    const argument = name === 'avg' ? value : sql`CAST(${value} AS DOUBLE)`;
    return term(sql`${name}(${name === 'avg' ? distinct : ''}${argument})`, APPROXIMATE);
  }

  return random.either(
    () => term(sql`count(*)`, COUNT),
    count,
    extreme,
    extreme,
    exactSum,
    exactSum,
    statistic,
    () => term(sql`${random.pick(['bool_and', 'bool_or'])}(${expressions.condition(depth)})`, shape('boolean')),
  );
}

export const randomDirection = (random: Random): string =>
  random.pick(['', '', ' DESC']) + random.pick(['', '', ' NULLS FIRST', ' NULLS LAST']);

function randomFrame(random: Random, unit: string, withOffsets: boolean): string {
  const offset = (): number => random.pick([0, 1, 2, 5, 50]);
  const [near, far] = [offset(), offset()].sort((a, b) => a - b);
  const frames = [
    ['UNBOUNDED PRECEDING', 'CURRENT ROW'],
    ['CURRENT ROW', 'UNBOUNDED FOLLOWING'],
    ['UNBOUNDED PRECEDING', 'UNBOUNDED FOLLOWING'],
    ['CURRENT ROW', 'CURRENT ROW'],
  ];
  const offsetFrames = [
    [`${far} PRECEDING`, 'CURRENT ROW'],
    [`${near} PRECEDING`, `${far} FOLLOWING`],
    [`${far} PRECEDING`, `${near} PRECEDING`],
    [`${near} FOLLOWING`, `${far} FOLLOWING`],
    ['UNBOUNDED PRECEDING', `${near} PRECEDING`],
    [`${near} FOLLOWING`, 'UNBOUNDED FOLLOWING'],
  ];
  const [start, end] = random.pick(withOffsets ? [...frames, ...offsetFrames] : frames);
  return ` ${unit} BETWEEN ${start} AND ${end}`;
}

/** `key` makes the rows' order total. Without one, only calls that treat peers alike have one right answer. */
export function randomWindow(
  random: Random,
  columns: readonly Term[],
  key: readonly Term[] | undefined,
  approximate: boolean,
): Term {
  const expressions = new Expressions(random, columns);
  const partition = clause(
    'PARTITION BY',
    random.several(0, 2, () => expressions.any(0)),
  );
  const order = random.several(1, 2, () => expressions.any(0));
  const over = (keys: readonly Term[], frame = ''): Sql =>
    sql`OVER (${partition}${clause(
      'ORDER BY',
      keys.map((value) => sql`${value}${randomDirection(random)}`),
    )}${frame})`;

  function aggregateOver(window: Sql): Term {
    const call = randomAggregate(random, expressions, { depth: 1, approximate, distinct: false });
    // A median over sliding frames takes quadratic time.
    return call.nerite.startsWith('median')
      ? term(sql`${call} OVER (${partition})`, call)
      : term(sql`${call} ${window}`, call);
  }

  const byPeers = [
    (): Term => aggregateOver(over([])),
    (): Term => aggregateOver(over(order, random.chance(0.5) ? randomFrame(random, 'RANGE', false) : '')),
    (): Term => term(sql`${random.pick(['rank', 'dense_rank'])}() ${over(order)}`, COUNT),
    (): Term => term(sql`${random.pick(['percent_rank', 'cume_dist'])}() ${over(order)}`, shape('double', 1)),
    (): Term => {
      const numbers = columns.filter(({ kind, digits }) => kind === 'integer' && digits <= ROW_DIGITS);
      if (numbers.length === 0) return aggregateOver(over(order));
      const number = random.pick(numbers);
      return aggregateOver(over([term(widen(number), number)], randomFrame(random, 'RANGE', true)));
    },
  ];
  if (!key || random.chance(0.4)) return random.either(...byPeers);

  const total = [...order, ...key];
  const value = expressions.any(random.between(0, 1));
  const inFrame = (): Sql => over(total, randomFrame(random, 'ROWS', true));
  return random.either(
    () => aggregateOver(inFrame()),
    () => aggregateOver(inFrame()),
    () => term(sql`${random.pick(['row_number()', 'ntile(3)', 'ntile(100)'])} ${over(total)}`, COUNT),
    () => term(sql`${random.pick(['first_value', 'last_value'])}(${value}) ${inFrame()}`, value),
    () => term(sql`nth_value(${value}, ${random.between(1, 3)}) ${inFrame()}`, value),
    () => {
      const args = [value, random.between(0, 3), ...(random.chance(0.5) ? [value] : [])];
      return term(sql`${random.pick(['lag', 'lead'])}(${list(args)}) ${over(total)}`, value);
    },
  );
}
