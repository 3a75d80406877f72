// The rows of `GET /latest`.

import pMap from 'p-map';
import { spellsNotFinite } from '../formats/sample-rows.js';
import { groupsHolding } from '../model/config/lookup.js';
import type { Dataset } from '../model/config/types.js';
import type { LatestRow } from '../model/replies.js';
import type { Filter } from '../model/selection.js';
import { decodeTags } from '../model/source.js';
import { compareSeries } from '../model/statistics/rollup.js';
import { formatTime } from '../model/time/instants.js';
import { Zone } from '../model/time/zone.js';
import { IN_PARALLEL } from '../platform/operations.js';
import type { Context } from '../platform/platform.js';
import { readNewest } from '../store/latest/newest.js';
import type { Sample } from '../store/neighbours/samples.js';
import { keyOf } from './page-trimmer.js';
import { compareKeys, type PagedList, type PageEntry } from './paging.js';

/** The rows come in order of session, stream, tags and field. */
export function listLatest(context: Context, dataset: Dataset, filter: Filter): PagedList<LatestRow> {
  const zone = Zone.of(dataset.timezone);
  function* entriesOf(samples: readonly Sample[]): Generator<PageEntry<LatestRow>> {
    for (const sample of samples) {
      const { source, field, ns, value } = sample;
      const { session, stream, tags } = source;
      const item = { time: formatTime(ns, zone), session, stream, tags: decodeTags(tags), field, value };
      yield { at: 'channels', key: keyOf(sample), item: spellsNotFinite(value) ? { ...item, text: true } : item };
    }
  }
  return async function* (_position, { key }) {
    const groups = groupsHolding(dataset, filter.sessions);
    const samples = (await pMap(groups, (group) => readNewest(context, group, filter), IN_PARALLEL)).flat();
    yield entriesOf(samples.filter((sample) => !key || compareKeys(keyOf(sample), key) >= 0).sort(compareSeries));
  };
}
