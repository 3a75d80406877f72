// The fields that a whole dataset is offered by. No route lists them, so they are gathered from some of its sessions.
import { getOrAdd } from '../../../model/collections.js';
import type { Kind } from '../../../model/columns/rows.js';
import type { ChannelInfo, LatestRow } from '../../../model/replies.js';
import { firstItems, firstSessions, remembered, sessionOf } from '../data/api.js';
import { drawnKindOf } from '../data/trace.js';
import { byId, type Choice, fillSelect } from '../dom.js';
import { go, type View } from '../view.js';
import type { Visit } from './page.js';

const SESSIONS_READ = 4;
const LATEST_READ = 2000;
const MOST_OFFERED = 2000;

export interface FleetField extends Pick<ChannelInfo, 'stream' | 'field' | 'units' | 'description'> {
  readonly kind: Kind;
  readonly tagNames: Set<string>;
}

function keyOf({ stream, field }: Pick<View, 'stream' | 'field'>): string {
  return field === undefined ? '' : JSON.stringify([stream, field]);
}

export function fieldsOf({ client, view }: Visit): Promise<FleetField[]> {
  return remembered(['fields', client.dataset, view.session], async () => {
    const [newest, latest] = await Promise.all([
      firstSessions(client, { sort: 'end:desc' }, SESSIONS_READ),
      firstItems<LatestRow>(client, 'latest', {}, LATEST_READ),
    ]);
    const [plotted, ...others] = await Promise.all([
      // A link may name a session that has since been deleted.
      view.session === undefined ? undefined : sessionOf(client, view.session).catch(() => undefined),
      ...newest.items.map(({ session }) => sessionOf(client, session)),
    ]);
    const fields = new Map<string, FleetField>();
    const add = (channel: Omit<ChannelInfo, 'id' | 'types'>, kind: Kind): void => {
      const { tagNames } = getOrAdd(fields, keyOf(channel), () => ({ ...channel, kind, tagNames: new Set<string>() }));
      for (const name of Object.keys(channel.tags)) tagNames.add(name);
    };
    for (const session of [plotted, ...others])
      for (const channel of session?.channels ?? []) add(channel, drawnKindOf(channel));
    for (const row of latest.items) add(row, typeof row.value === 'string' ? 'text' : (typeof row.value as Kind));
    return [...fields.values()];
  });
}

export function offerFields(
  fields: readonly FleetField[],
  chosen: Pick<View, 'stream' | 'field'>,
  more: Choice[] = [],
): void {
  const offered = [...fields.slice(0, MOST_OFFERED), ...(chosen.field === undefined ? [] : [chosen])];
  const choices = new Map(offered.map((each) => [keyOf(each), [each.stream, each.field].filter(Boolean).join(' · ')]));
  fillSelect('field', [...more, ...[...choices].sort(([, a], [, b]) => a.localeCompare(b))], keyOf(chosen));
  const select = byId<HTMLSelectElement>('field');
  select.onchange = () => {
    const [stream, field] = JSON.parse(select.value || '[]');
    go({ stream, field, rows: undefined });
  };
}
