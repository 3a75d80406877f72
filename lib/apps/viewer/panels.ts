// The list of channels, what was set aside, and the CSV of what is shown.
import type { MillraceClient } from '../../client/client.js';
import { csvLine } from '../../formats/csv-output.js';
import { toJson } from '../../formats/json-output.js';
import { groupBy, sumOf } from '../../model/collections.js';
import type { ChannelInfo } from '../../model/replies.js';
import { byId, element, tagsText } from './dom.js';
import type { Trace } from './trace.js';

const MOST_LISTED_CHANNELS = 400;
const MOST_LISTED_REJECTS = 50;

export function showChannels(
  channels: readonly ChannelInfo[],
  chosen: readonly number[],
  onChange: (chosen: number[]) => void,
): void {
  const sourceOf = ({ stream, tags }: ChannelInfo): string => `${stream} ${tagsText(tags)}`;
  const search = byId<HTMLInputElement>('search').value.toLowerCase();
  const matching = channels.filter((channel) => `${sourceOf(channel)} ${channel.field}`.toLowerCase().includes(search));
  const rowOf = ({ id, field }: ChannelInfo): HTMLElement => {
    const box = Object.assign(element('input'), {
      type: 'checkbox',
      checked: chosen.includes(id),
      id: `channel-${id}`,
    });
    box.onchange = () => onChange(box.checked ? [...chosen, id] : chosen.filter((other) => other !== id));
    return element('label', box, field);
  };
  const rows = [...groupBy(matching.slice(0, MOST_LISTED_CHANNELS), sourceOf)].flatMap(([source, own]) => [
    element('small', source),
    ...own.map(rowOf),
  ]);
  if (matching.length > MOST_LISTED_CHANNELS)
    rows.push(element('small', `${matching.length - MOST_LISTED_CHANNELS} more: use the filter`));
  const focused = document.activeElement?.id;
  byId('channels').replaceChildren(...rows);
  if (focused?.startsWith('channel-')) document.getElementById(focused)?.focus();
}

export async function showRejects(client: MillraceClient): Promise<void> {
  const counts = Object.entries((await client.status()).setAside);
  const summary = `Set aside in this dataset: ${counts.map(([reason, count]) => `${count} ${reason}`).join(', ')}`;
  byId('rejects').hidden = sumOf(counts, ([, count]) => count) === 0;
  if (counts.length === 0 || byId('rejects-summary').textContent === summary) return;
  const rows: HTMLElement[] = [];
  for await (const { reason, message, record, base64, session, stream, time, fields } of client.rejects({
    limit: MOST_LISTED_REJECTS,
  })) {
    const cells = [reason, (record ?? base64 ?? toJson({ session, stream, time, fields })).slice(0, 300), message];
    if (rows.push(element('tr', ...cells.map((cell) => element('td', cell)))) === MOST_LISTED_REJECTS) break;
  }
  byId('rejects-summary').textContent = summary;
  byId('rejects-rows').replaceChildren(...rows);
}

export function download(traces: readonly Trace[]): void {
  const lines = traces.flatMap(({ channel: { stream, tags, field }, per = 'raw', points }) =>
    points.map(({ time, count, avg, min, max }) => csvLine([time, per, stream, tags, field, count, avg, min, max])),
  );
  const file = new Blob([csvLine(['time', 'per', 'stream', 'tags', 'field', 'count', 'avg', 'min', 'max']), ...lines], {
    type: 'text/csv',
  });
  const link = Object.assign(element('a'), { href: URL.createObjectURL(file), download: 'millrace.csv' });
  link.click();
  URL.revokeObjectURL(link.href);
}
