// From a syntax tree to a typed plan in which every name is resolved.
import type { DataType } from '../../core/types.ts';
import type { Value } from '../../core/values.ts';
import { and, castTo } from '../../functions/build.ts';
import { evaluate } from '../../functions/evaluate.ts';
import { type Expression, type Literal, literal } from '../../proto/expression.ts';
import type { Query, Term } from '../../sql/syntax.ts';
import type { BindContext } from '../catalog.ts';
import { type BoundQuery, IdSource } from '../logical.ts';
import { type Environment, locating } from './environment.ts';
import { bindRelation } from './query.ts';
import { entriesOf, Scope } from './scope.ts';
import { converted } from './set-operations.ts';
import { bindTerm } from './terms.ts';

/** Binds the parts of one statement. */
export class Binder {
  readonly #env: Environment;
  readonly #noColumns = new Scope([]);

  constructor(sql: string, context: BindContext) {
    const { database } = context;
    const ids = new IdSource();
    this.#env = {
      context,
      ids,
      sql,
      database,
      ctes: new Map(),
      outer: undefined,
      viewDepth: 0,
      tally: { relations: 0 },
    };
  }

  query(query: Query): BoundQuery {
    const { plan, columns } = bindRelation(query, this.#env);
    return { plan, output: columns, ids: this.#env.ids };
  }

  /** The term's value, as `type` if one is given. */
  constant(term: Term, clause: string, type?: DataType): Literal {
    const bound = bindTerm(term, { env: this.#env, scope: this.#noColumns, clause });
    return locating(this.#env, term.at, () => {
      const expression: Expression = type ? castTo(bound, type) : bound;
      return literal(evaluate(expression), expression.type);
    });
  }

  /** A test of rows that are at hand, for SHOW ... WHERE. */
  rowFilter(term: Term, given: readonly { name: string; type: DataType }[]): (row: readonly Value[]) => boolean {
    const columns = given.map((column, id) => ({ ...column, id }));
    const condition = and([bindTerm(term, { env: this.#env, scope: new Scope(entriesOf(columns)), clause: 'WHERE' })]);
    return (row) => evaluate(condition, (id) => row[id]) === 1;
  }
}

/** A value that does not fit its type is an error. */
export function convertOutput({ plan, output, ids }: BoundQuery, types: readonly DataType[]): BoundQuery {
  const relation = converted({ plan, columns: output }, types, ids);
  return { plan: relation.plan, output: relation.columns, ids };
}

export const limitRows = (query: BoundQuery, limit: number): BoundQuery => ({
  ...query,
  plan: { kind: 'limit', input: query.plan, limit, offset: 0 },
});
