import type { Level } from '../lib/model/calendar.js';
import { setting } from '../lib/platform/aws/environment.js';
import { rollUp } from '../lib/rollups/stage.js';
import { context, stageHandler } from './runtime.js';

export const handler = stageHandler((group) => rollUp(context, group, setting('stage') as Level));
