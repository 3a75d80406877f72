// The safeguards of the latest samples, and of the pairs in rollup files.
import * as needs from './needs.js';

export const STATISTIC_SAFEGUARDS = [
  [
    'a sample that is deleted where its level has expired leaves no link to it',
    'pipeline/rollups/stage',
    'if (hasPurge) await linkPastExpired',
    'if (false) await linkPastExpired',
    needs.deletes(needs.retention),
  ],
  [
    'a channel that is deleted before it is linked leaves no link to it',
    'store/rollups/revise',
    'isAdrift: true',
    'isAdrift: undefined',
    needs.deletes(),
  ],
  ['an older sample does not become the latest', 'store/latest/file', 'known.ns > sample.ns', 'false'],
  ['a replacement becomes the latest', 'store/latest/file', 'known.ns > sample.ns', 'known.ns >= sample.ns'],
  ['the latest samples are a conditional write', 'store/latest/file', '{ ifMatch: etag }', '{}'],
  [
    'a delete takes the latest samples back',
    'pipeline/latest/repair',
    'if (!purged) return false;',
    'return false;',
    needs.deletes(),
  ],
  [
    "a closed session's latest samples are read from its file",
    'store/latest/newest',
    "state !== 'open',",
    "state === 'none',",
    ({ sizes }) => sizes.silent === 0,
  ],
  [
    'pairs of samples that interleave are worked out again',
    'model/statistics/pairs',
    'nsBetween(earlier, later) <= 0',
    'false',
    ({ sizes }) => sizes.part === 6,
  ],
  [
    'a file whose ends have moved is linked',
    'store/rollups/revise',
    'areLoose || this.hasOtherColumns',
    'this.hasOtherColumns',
  ],
  ["a file's neighbours are linked again", 'pipeline/rollups/links', 'await this.linkNeighbour(other, hashes);', ';'],
  [
    'the neighbours of a deleted channel are linked again',
    'pipeline/rollups/links',
    'file.notes.loose?.stranded ?? []',
    '[]',
    needs.deletes(),
  ],
];
