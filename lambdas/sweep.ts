import { sendPulse } from '../lib/pipeline/sweep/pulse.js';
import { sweep } from '../lib/pipeline/sweep/stage.js';
import { checkConfig, context } from './runtime.js';

export async function handler(): Promise<void> {
  await checkConfig();
  await sendPulse(context);
  await sweep(context);
}
