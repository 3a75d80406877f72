import { archive } from '../lib/archive/archive.js';
import { context, stageHandler } from './runtime.js';

export const handler = stageHandler((group) => archive(context, group));
