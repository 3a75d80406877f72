#!/usr/bin/env node
import { runCommand } from '../lib/apps/cli/run.js';

// The reader of a pipe, such as head, has had enough. All that was acknowledged is on disk.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

await runCommand(process.argv.slice(2));
