import { Expr, type Instruction, instruction, type Operand, toExpr, type WasmType } from './expr.ts';
import { FunctionBuilder, type Local } from './function.ts';

type Result = WasmType | undefined;
type Locals<P extends readonly WasmType[]> = { [K in keyof P]: Local<P[K]> };
type Operands<P extends readonly WasmType[]> = { [K in keyof P]: Operand<P[K]> };

/** Calling one builds a call: an expression when it has a result, else a statement to pass to `emit`. */
export interface Callable<P extends readonly WasmType[], R extends Result> {
  (...args: Operands<P>): R extends WasmType ? Expr<R> : Instruction;
  readonly exportName: string;
}

export type FunctionBody<P extends readonly WasmType[], R extends Result> = (
  f: FunctionBuilder,
  ...params: Locals<P>
) => R extends WasmType ? Expr<R> : void;

export interface FunctionDeclaration {
  readonly name: string;
  readonly params: readonly WasmType[];
  readonly result: Result;
  /** Absent for an import. */
  readonly code?: FunctionBuilder;
}

/** Collects functions over one imported shared memory. A `call` names its target by position in `functions`. */
export class ModuleBuilder {
  readonly functions: FunctionDeclaration[] = [];
  readonly #shared = new Map<unknown, unknown>();

  /** Declares a JS function, to be given by this name when the module is instantiated. */
  import<const P extends readonly WasmType[], R extends Result>(name: string, params: P, result: R): Callable<P, R> {
    return this.#declare({ name, params, result });
  }

  /** Defines and exports a function. A name that is taken gets a suffix. V8 does not inline calls. */
  define<const P extends readonly WasmType[], R extends Result>(
    name: string,
    params: P,
    result: R,
    body: FunctionBody<P, R>,
  ): Callable<P, R> {
    const taken = this.functions.some((other) => other.name === name);
    const code = new FunctionBuilder();
    const callable = this.#declare<P, R>({
      name: taken ? `${name}_${this.functions.length}` : name,
      params,
      result,
      code,
    });
    const value = body(code, ...(params.map((type) => code.local(type)) as Locals<P>));
    if (result) code.emit(value as Instruction);
    return callable;
  }

  /** Runs `define` on first use only, so that many functions can share a helper. */
  once<T>(define: (module: ModuleBuilder) => T): T {
    if (!this.#shared.has(define)) this.#shared.set(define, define(this));
    return this.#shared.get(define) as T;
  }

  #declare<P extends readonly WasmType[], R extends Result>(declaration: FunctionDeclaration): Callable<P, R> {
    const position = this.functions.push(declaration) - 1;
    const { name, params, result } = declaration;
    const call = (...args: Operand<WasmType>[]): Instruction => {
      const operands = params.map((type, index) => toExpr(type, args[index]));
      return result ? new Expr(result, 'call', operands, [position]) : instruction('call', operands, [position]);
    };
    return Object.assign(call, { exportName: name }) as unknown as Callable<P, R>;
  }
}
