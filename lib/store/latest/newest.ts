// The newest samples: from the index, and from the raw data that it has yet to take in.

import { pMapIterable } from 'p-map';
import type { ChannelMap } from '../../model/channel-map.js';
import { type Group, sessionsOf } from '../../model/config/lookup.js';
import { InputError } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import { type Filter, type Selection, selectionOf } from '../../model/selection.js';
import { nsOf } from '../../model/time/instants.js';
import { coalesce, type Span } from '../../model/time/span.js';
import { IN_PARALLEL } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { debtsOf, REBUILD } from '../ledgers/debts.js';
import { keptFrom, seenFrom } from '../ledgers/expired.js';
import { readLedger } from '../ledgers/ledger.js';
import { parkedOf } from '../ledgers/parked.js';
import { partsOutwards } from '../neighbours/outwards.js';
import { nearestIn, type Sample } from '../neighbours/samples.js';
import { RawReader } from '../raw/raw-reader.js';
import { findOutlines } from '../sessions/sessions.js';
import { closedSessionKey, offer, openSessionsKey, overflowKey, readLatestFile } from './file.js';

/**
 * Adds what raw data has within a span. It goes backwards, and decodes no channel of which it has a newer sample.
 * Returns whether it took any. `onParts` hears how many parts each step is about to open.
 */
export async function takeNewest(
  context: Context,
  group: Group,
  span: Span,
  into: ChannelMap<Sample>,
  { source, field: isWanted }: Selection = {},
  onParts?: (count: number) => void,
): Promise<boolean> {
  const reader = new RawReader(context, group);
  let hasTaken = false;
  for await (const step of partsOutwards(context, group, span, 'before')) {
    onParts?.(step.parts.length);
    const endNs = nsOf(step.span.to);
    const field: Selection['field'] = (name, fieldSource) =>
      isWanted?.(name, fieldSource) !== false && (into.get(fieldSource, name)?.ns ?? endNs - 1n) < endNs;
    for await (const { runs } of reader.scanParts(step.parts, step.span, { source, field }))
      for (const sample of runs.flatMap((run) => nearestIn(run, 'before'))) if (offer(into, sample)) hasTaken = true;
  }
  return hasTaken;
}

/** Gives each chosen channel's newest sample, in the sessions that the filter names or else in all open ones. */
export async function readNewest(context: Context, group: Group, filter: Filter): Promise<Sample[]> {
  const selection = selectionOf(filter);
  // The ledger is read first, then the file, then the others, since samples move on in that order.
  const { ledger } = await readLedger(context, group);
  const { samples, meta } = await readLatestFile(context, openSessionsKey(group), selection);
  const named = filter.sessions && sessionsOf(group, filter.sessions);
  const closed = (await findOutlines(context, group, named ?? [], ledger.archivedCut)).filter(
    ({ state }) => state !== 'open',
  );
  // Among equal times the sample from the first of these files wins, since that was written last.
  const keys = [
    ...closed.map(({ name }) => closedSessionKey(group, name)),
    ...(meta.overflows ?? []).map((name) => overflowKey(group, name)).reverse(),
  ];
  for await (const file of pMapIterable(keys, (key) => readLatestFile(context, key, selection), IN_PARALLEL)) {
    for (const sample of file.samples)
      if (samples.get(sample.source, sample.field)?.ns !== sample.ns) offer(samples, sample);
    if (samples.size > LIMITS.latestChannels) throw overLimit('latestChannels', 'the number of channels that match');
  }

  // A rebuild's debts are ignored, since they hold no new sample.
  const owed = [...debtsOf(ledger, 'latest').filter(({ cut }) => cut !== REBUILD), ...parkedOf(ledger, 'latest')];
  let partCount = 0;
  const count = (more: number): void => {
    partCount += more;
    if (partCount > LIMITS.partsPerReply)
      throw new InputError('the index of latest samples is still being built: try again in a few minutes', 'not_ready');
  };
  for (const { from, to } of coalesce(owed).reverse()) {
    const rawFrom = keptFrom([seenFrom(ledger, { stage: 'latest', ms: from })], 'raw');
    await takeNewest(context, group, { from: Math.max(from, rawFrom), to }, samples, selection, count);
  }
  if (named) return [...samples];
  const sessions = await findOutlines(context, group, sessionsIn(samples), ledger.archivedCut);
  const open = new Set(sessions.flatMap(({ name, state }) => (state === 'open' ? name : [])));
  return [...samples].filter(({ source }) => open.has(source.session));
}

export function sessionsIn(samples: Iterable<Sample>): string[] {
  return [...new Set(Array.from(samples, ({ source }) => source.session))];
}
