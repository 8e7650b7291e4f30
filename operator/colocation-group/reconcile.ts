import { COLOCATION_UNSUPPORTED } from '../../crds/schema/colocation-group.ts';
import { stalled, type Verdict } from '../runtime/status.ts';

export const reconcileColocationGroup = async (): Promise<Verdict> => stalled('Unsupported', COLOCATION_UNSUPPORTED);
