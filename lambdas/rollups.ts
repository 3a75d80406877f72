import type { Level } from '../lib/model/time/calendar.js';
import { rollUp } from '../lib/pipeline/rollups/stage.js';
import { setting } from '../lib/platform/aws/environment.js';
import { context, stageHandler } from './runtime.js';

export const handler = stageHandler((group) => rollUp(context, group, setting('stage') as Level));
