import { createRequire } from 'node:module';

export const NERITE_VERSION: string = createRequire(import.meta.url)('#package').version;
