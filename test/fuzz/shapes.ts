// Inputs that could make a reader's work grow faster than their size. Each takes a count, and grows in step with it.
import { encodeBatch } from '../../lib/formats/records/batch.js';
import { upTo } from '../../lib/model/collections.js';
import { aggregateOf, batchOf } from './inputs.js';

const joined = (count, each, separator = '') => upTo(count).map(each).join(separator);
const BAD = '{"time":"never","v":1}';
const TIME = 1_700_000_000;

export const JSON_SHAPES = {
  'refused records in an array on one line': (n) => `[${joined(n, () => BAD, ',')}]`,
  'refused records back to back': (n) => BAD.repeat(n),
  'refused lines': (n) => `${BAD}\n`.repeat(n),
  'numbers in an array': (n) => `[${'1234567,'.repeat(n)}]`,
  'records in an array that never close': (n) => `[\n${'{"time":1,"v":2\n'.repeat(n)}`,
  'indented records that never close': (n) => '{\n "v":[1,2,3]\n'.repeat(n),
  'words in an array': (n) => `[\n${'some plain words\n'.repeat(n)}`,
  'records within records': (n) => `${'{"v":[\n'.repeat(n)}${'1,\n'.repeat(n)}`,
  'deep nesting': (n) => `{"v":${'['.repeat(8 * n)}`,
  'many tags': (n) => `{"v":1,"tags":{${joined(n, (i) => `"t${i}":"x"`, ',')}}}`,
  'many fields': (n) => `{"time":${TIME},${joined(n, (i) => `"f${i}":1`, ',')}}`,
  'a new field in each record': (n) => joined(n, (i) => `{"time":${TIME + i},"f${i}":1}\n`),
  'a new stream in each record': (n) => joined(n, (i) => `{"time":${TIME},"stream":"s${i}","v":1}\n`),
  'kinds in turn': (n) => joined(n, (i) => `{"time":${TIME + i},"v":${['1', 'true', '"x"'][i % 3]}}\n`),
  'one wide record, then narrow ones': (n) =>
    `{"ts":${TIME},${joined(n, (i) => `"f${i}":1`, ',')}}\n${'{"fields":{"v":1}}\n'.repeat(n)}`,
  'a long number': (n) => `{"time":${TIME},"v":${'0'.repeat(8 * n)}9007199254740993}`,
  'long digits as text': (n) => `{"time":${TIME},"v":"${'1'.repeat(8 * n)}x"}`,
  'a long time': (n) => `{"time":"2026-03-01T10:00:00.${'1'.repeat(4 * n)}${' x'.repeat(2 * n)}[","v":1}`,
  'escaped quotes': (n) => `{"time":${TIME},"v":"${'\\"'.repeat(2 * n)}"}`,
};

export const LINE_SHAPES = {
  'refused lines': (n) => 'm v=oops\n'.repeat(n),
  'quotes that never close': (n) => 'm v="open\n'.repeat(n),
  'lines that each go on in the next': (n) => joined(n, (i) => `m",a${i}=" b=1,c${i}="\n`),
  'many tags': (n) => `m${joined(n, (i) => `,t${i}=x`)} v=1`,
  'many fields': (n) => `m ${joined(n, (i) => `f${i}=1`, ',')}`,
  'a new field in each line': (n) => joined(n, (i) => `m f${i}=1 ${TIME}\n`),
  'a new source in each line': (n) => joined(n, (i) => `m${i},k=${i} v=1\n`),
  'a long name': (n) => `${'\\ '.repeat(4 * n)} v=1`,
};

export const CSV_SHAPES = {
  'many columns': (n) => `time${joined(n, (i) => `,c${i}`)}\n${`${TIME}${',1'.repeat(n)}\n`.repeat(2)}`,
  'many columns of one name': (n) => `time${',c'.repeat(n)}\n${`${TIME}${',1'.repeat(n)}\n`.repeat(2)}`,
  'short rows under many columns': (n) => `time${joined(n, (i) => `,c${i}`)}\n${`${TIME},1\n`.repeat(n)}`,
  'bad quotes in every row': (n) => `time,v\n${TIME},1\n${`${TIME},"a"b\n`.repeat(n)}`,
  'rows that each go on in the next': (n) => `time,v\n${TIME},1\n${`${TIME},x","\n`.repeat(n)}`,
  'a header many times over': (n) => `${'time,v\n'.repeat(n)}${TIME},1\n`,
  'long digits that are no number': (n) => `time,v\n${TIME},${'1'.repeat(8 * n)}x\n`,
  'long spaces before a quote': (n) => `time v w\n${TIME}${' '.repeat(8 * n)}1 "a"b\n${TIME} 1 2\n`,
};

const withFrame = (change) => {
  const batch = batchOf('m v=1 1');
  return encodeBatch({ ...batch, frames: change(batch.frames[0]) });
};

export const BINARY_SHAPES = {
  'many frames': (n) => withFrame((frame) => Array(n).fill(frame)),
  'many columns': (n) =>
    withFrame((frame) => [{ ...frame, columns: upTo(n).map((i) => ({ ...frame.columns[0], field: `f${i}` })) }]),
  'many sources that share long tags': (n) => {
    const tags = JSON.stringify(Object.fromEntries(upTo(64).map((i) => [`t${100 + i}`, 'x'.repeat(n / 20)])));
    return withFrame((frame) => [{ ...frame, sources: Array(n).fill({ ...frame.sources[0], tags }) }]);
  },
  'an aggregate of many records': (n) => aggregateOf(Array(n).fill('m v=1')),
  'an aggregate of many bad records': (n) => aggregateOf(Array(n).fill('oops')),
  'an aggregate of many batches': (n) => aggregateOf(Array(n).fill(withFrame((frame) => [frame]))),
  'an aggregate of blank lines': (n) => aggregateOf(Array(64).fill('\n'.repeat(n / 10))),
};
