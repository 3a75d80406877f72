// Whole numbers between doubles and 64-bit columns, by words: a BigInt for each would be far slower.
import { WORD, wordsOf } from '../../model/time/words.js';

export function toInt64(values: Float64Array): BigInt64Array {
  const result = new BigInt64Array(values.length);
  const words = wordsOf(result);
  for (let index = 0; index < values.length; index++) {
    const high = Math.floor(values[index] / WORD);
    words[2 * index] = values[index] - high * WORD;
    words[2 * index + 1] = high;
  }
  return result;
}

export function fromInt64(values: BigInt64Array): Float64Array {
  const result = new Float64Array(values.length);
  const words = wordsOf(values);
  for (let index = 0; index < result.length; index++)
    result[index] = words[2 * index + 1] * WORD + (words[2 * index] >>> 0);
  return result;
}
