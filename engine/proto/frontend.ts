// All that a BE, or another FE, can ask of an FE. One that does not lead passes a registration on, and refuses the rest.
import type { Literal } from './expression.ts';
import type { ServiceShape } from './rpc/frames.ts';

export interface Registration {
  /** From a BE whose data folder has joined before. */
  readonly backendId?: number;
  readonly host: string;
  readonly rpcPort: number;
  readonly httpPort: number;
  readonly zone?: string;
}

type Settings = readonly (readonly [name: string, value: string | bigint])[];

export interface ForwardedStatement {
  readonly sql: string;
  readonly user: string;
  readonly userId: number;
  readonly address: string;
  readonly database?: string;
  readonly settings: Settings;
  readonly userVariables: readonly (readonly [name: string, value: Literal])[];
}

export interface FrontendApi {
  register(
    request: Registration,
    signal: AbortSignal,
  ): Promise<{ readonly clusterId: number; readonly backendId: number }>;
  locateLeader(request: object, signal: AbortSignal): Promise<{ readonly host: string; readonly httpPort: number }>;
  /** For a statement that gives no rows. */
  runStatement(
    request: ForwardedStatement,
    signal: AbortSignal,
  ): Promise<{ readonly affectedRows: number; readonly info: string; readonly warnings: readonly string[] }>;
  setGlobals(request: { readonly values: Settings }, signal: AbortSignal): Promise<void>;
}

export const FRONTEND_SERVICE: ServiceShape<FrontendApi> = {
  name: 'nerite.v1.Frontend',
  methods: { register: 'unary', locateLeader: 'unary', runStatement: 'unary', setGlobals: 'unary' },
};
