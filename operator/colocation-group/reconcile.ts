import type { Verdict } from '../runtime/status.ts';
import { stalled } from '../runtime/status.ts';

export const reconcileColocationGroup = async (): Promise<Verdict> => stalled('Unsupported', 'Use nerite apply.');
