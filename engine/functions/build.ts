// Builds typed expressions, with their implicit casts.
import { NeriteError } from '../core/errors.ts';
import { BOOLEAN } from '../core/types.ts';
import { type Call, type Expression, literal } from '../proto/expression.ts';
import { coerce } from './coercion.ts';
import { evaluate } from './evaluate.ts';
import { resolveScalar, scalarTraits } from './registry.ts';

export { castTo } from './coercion.ts';

/** A call on literals is folded at once, so that the call around it can be typed by its value. */
export function call(spelling: string, ...operands: Expression[]): Expression {
  const { name, args, type } = resolveScalar(spelling, operands);
  const node: Call = { kind: 'call', type, name, args };
  if (!scalarTraits(name).deterministic || args.some(({ kind }) => kind !== 'literal')) return node;
  try {
    return literal(evaluate(node), type);
  } catch (error) {
    // The call may be in a branch that is never taken, so its error waits for its use.
    if (error instanceof NeriteError) return node;
    throw error;
  }
}

export const not = (operand: Expression): Expression => call('not', operand);
export const isNull = (operand: Expression): Expression => call('is_null', operand);

function connective(kind: 'and' | 'or', parts: readonly Expression[]): Expression {
  const operands = parts.flatMap((part) => (part.kind === kind ? part.operands : [coerce(part, BOOLEAN)]));
  if (operands.length === 0) return literal(kind === 'and' ? 1 : 0, BOOLEAN);
  return operands.length === 1 ? operands[0] : { kind, type: BOOLEAN, operands };
}

/** TRUE for no operands. */
export const and = (operands: readonly Expression[]): Expression => connective('and', operands);
/** FALSE for no operands. */
export const or = (operands: readonly Expression[]): Expression => connective('or', operands);
