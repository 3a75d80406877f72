import { indexLatest } from '../lib/pipeline/latest/stage.js';
import { context, stageHandler } from './runtime.js';

export const handler = stageHandler((group) => indexLatest(context, group));
