import { updateTables } from '../lib/pipeline/tables/stage.js';
import { context, stageHandler } from './runtime.js';

export const handler = stageHandler((group) => updateTables(context, group));
