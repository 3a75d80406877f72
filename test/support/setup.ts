import fc from 'fast-check';
import { afterAll } from 'vitest';
import { removeTempFolders } from './files.js';

afterAll(removeTempFolders);

fc.configureGlobal({ seed: Number(process.env.SEED ?? 20_261_221), numRuns: Number(process.env.RUNS ?? 100) });
