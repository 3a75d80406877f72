import { sweep } from '../lib/pipeline/sweep/stage.js';
import { checkConfig, context } from './runtime.js';

export async function handler(): Promise<void> {
  await checkConfig();
  await sweep(context);
}
