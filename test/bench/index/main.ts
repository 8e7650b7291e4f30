// npm run bench:index: selective queries with and without each index, and HNSW beside hnswlib. docs/performance.md gives the methods.
import { runParts } from '../harness.ts';
import { benchFilters } from './filters.ts';
import { benchVectors } from './vectors.ts';

await runParts('bench:index', 'the numbers of rows and of vectors', { filters: benchFilters, vectors: benchVectors });
