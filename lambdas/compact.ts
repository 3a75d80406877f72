import { compact } from '../lib/pipeline/compact/stage.js';
import { context, stageHandler } from './runtime.js';

export const handler = stageHandler((group) => compact(context, group));
