import manifest from '../../../package.json' with { type: 'json' };
import { messageOf } from '../../model/errors.js';
import { note } from './output.js';
import { createProgram } from './program.js';

/** Runs one command. A failure is one line on standard error, and sets the exit code. */
export async function runCommand(args: readonly string[]): Promise<void> {
  try {
    await createProgram(manifest.version).parseAsync(args, { from: 'user' });
  } catch (error) {
    const isBug = error instanceof TypeError || error instanceof RangeError;
    note(`millrace: ${(isBug && error.stack) || messageOf(error)}`);
    process.exitCode = 1;
  }
}
