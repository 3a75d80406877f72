// Prints the example as JSON Lines, for `millrace send -`.
import { night } from './night.js';

for (const record of night()) console.log(JSON.stringify(record));
