import { archive } from '../lib/pipeline/archive/stage.js';
import { context, stageHandler } from './runtime.js';

export const handler = stageHandler((group) => archive(context, group));
