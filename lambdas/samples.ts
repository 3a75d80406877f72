import { publishSamples } from '../lib/pipeline/samples/stage.js';
import { context, stageHandler } from './runtime.js';

export const handler = stageHandler((group) => publishSamples(context, group));
