// Channel configurations in the shape of the RTA protocol.

import type * as z from 'zod';
import { toJson } from '../../formats/json-output.js';
import { groupBy } from '../../model/collections.js';
import type { Dataset } from '../../model/config/types.js';
import { decodeTags, NO_TAGS, tagTexts } from '../../model/source.js';
import type { ChannelRanges } from '../../query/channel-ranges.js';
import { KIND_BITS, type SessionState } from '../../store/cuts/state.js';
import { digestOf } from '../../store/keys.js';
import { type Channel, channelsOf } from '../../store/sessions/sessions.js';
import type { SessionUnits } from '../../store/sessions/units.js';
import type * as schemas from '../reply-schemas.js';

export function parseConfigIdentifier(
  identifier: string,
): { dataset: string; session: string; channelCount: number; unitChanges: number } | undefined {
  const match = /^(\w+)\.([\w-]+)\.(\d+)(?:-(\d+))?\.[\da-f]+$/.exec(identifier);
  return match
    ? {
        dataset: match[1],
        session: Buffer.from(match[2], 'base64url').toString(),
        channelCount: Number(match[3]),
        unitChanges: Number(match[4] ?? 0),
      }
    : undefined;
}

/**
 * The configuration of a session's first channels. An older identifier still leads to its own, until a delete takes one
 * of its channels. It ends in a digest of the content, so it can never come to name anything else.
 */
export function configurationOf(
  dataset: Dataset,
  session: SessionState,
  channelCount: number,
  units: SessionUnits,
  ranges: ChannelRanges = () => undefined,
): { identifier: string; json: string } {
  const byStream = groupBy(
    channelsOf(session).filter(({ id }) => id < channelCount),
    ({ source }) => source.stream,
  );
  const json = toJson(
    Object.fromEntries(
      [...byStream].map(([stream, channels]) => [stream, applicationOf(units, stream, channels, ranges)]),
    ),
  );
  const counts = units.changes.length === 0 ? channelCount : `${channelCount}-${units.changes.length}`;
  return {
    identifier: [dataset.name, Buffer.from(session.name).toString('base64url'), counts, digestOf(json)].join('.'),
    json,
  };
}

/** A stream is an application, and each of its sources with tags a group. */
function applicationOf(
  known: SessionUnits,
  stream: string,
  channels: readonly Channel[],
  ranges: ChannelRanges,
): z.output<typeof schemas.RtaApplication> {
  const described = channels.map(({ id, source, field, kinds }) => {
    const { description: desc = field, units: unit = '' } = known.describe(source, field);
    const { tags } = source;
    const name = tags === NO_TAGS ? field : `${field} ${tags}`;
    return { channel: id, kinds, tags, name, id: `${name}:${stream}`, desc, unit, range: ranges(source, field) };
  });
  const numeric = described.filter(({ kinds }) => kinds & ~KIND_BITS.text);
  const byTags = groupBy(numeric, ({ tags }) => tags);
  const idsOf = (tags: string): string[] => byTags.get(tags)?.map(({ id }) => id) ?? [];
  const conversionOf = (unit: string): string => (unit ? `identity ${unit}` : 'identity');
  const groups = [...byTags.keys()]
    .filter((tags) => tags !== NO_TAGS)
    .map((tags) => ({ id: tags, desc: tagTexts(decodeTags(tags)).join(', '), params: idsOf(tags) }));
  return {
    tree: { params: idsOf(NO_TAGS), groups },
    parameters: numeric.map(({ id, name, desc, unit, channel, range }) => ({
      id,
      name,
      desc,
      conv: conversionOf(unit),
      channels: [channel],
      ...range,
      unit,
    })),
    channels: numeric.map(({ channel }) => ({ id: channel, source: 'timestamped', type: 'f64', interval: 0 })),
    conversions: [...new Set(numeric.map(({ unit }) => unit))].map((unit) => ({
      name: conversionOf(unit),
      unit,
      format: '%g',
    })),
    events: described
      .filter(({ kinds }) => kinds & KIND_BITS.text)
      .map(({ channel, name }) => ({ id: channel, desc: name, pri: 'low' })),
  };
}
