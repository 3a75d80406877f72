// What `millrace send` says about a file, and about what became of it.

import type { Doubt, Remedy } from '../../../formats/files/doubts.js';
import type { FileReader } from '../../../formats/files/options.js';
import type { OverwriteCounter } from '../../../formats/files/overwrites.js';
import { sumOf } from '../../../model/collections.js';
import { listOf, quote } from '../../../model/errors.js';
import type { Receipt } from '../../../model/replies.js';
import { NO_TAGS } from '../../../model/source.js';
import { formatTime } from '../../../model/time/instants.js';
import type { Zone } from '../../../model/time/zone.js';
import { counted, countText } from '../../counts.js';
import type { FileSink, ShownRow } from './file-sink.js';

const SHOWN_COLUMNS = 200;

export function describeFile(name: string, reader: FileReader, sink: FileSink, zone: Zone, isDryRun: boolean): string {
  const { span, fields, counts } = sink;
  const sessions = [...new Set([...sink.sessions.values()].flatMap((names) => [...names]))];
  const sent = `${countText(counts.rows)} ${isDryRun ? 'to send' : 'sent'} (${counted(counts.samples, 'sample')})`;
  const lines: [string, string][] = [
    ['time', reader.time],
    ['span', span ? `${formatTime(span.first, zone)} to ${formatTime(span.last, zone)}` : ''],
    ['zone', reader.zone ?? ''],
    ['session', listOf(sessions)],
    ['stream', listOf([...sink.streams])],
    ['tags', listOf([...sink.tags]) || 'none'],
    ['numbers', listOf([...fields.number], 24)],
    ['booleans', listOf([...fields.boolean])],
    ['text', listOf([...fields.text])],
    ['rows', `${sent}, ${countText(counts.refused)} refused`],
  ];
  const more = counts.refused - sink.firstRefusals.length;
  return [
    `${name}: ${reader.layout}`,
    ...lines.filter(([, text]) => text !== '').map(([label, text]) => `  ${label.padEnd(9)}${text}`),
    ...(isDryRun
      ? [...describeColumns(reader), ...sink.firstRows.map((row) => `  row      ${describeRow(row, zone)}`)]
      : []),
    ...sink.firstRefusals.map((refusal) => `  refused  ${refusal}`),
    ...(more > 0 ? [`  refused  ${counted(more, 'more row')}${isDryRun ? '' : ': millrace rejects lists them'}`] : []),
    ...doubtsOf(reader, sink).map(({ text }) => `  warning  ${text}`),
  ].join('\n');
}

function describeColumns(reader: FileReader): string[] {
  const [columns, found] = [reader.columns ?? [], reader.units?.()];
  const shown = columns.slice(0, SHOWN_COLUMNS).map((column) => ({ ...column, label: listOf([column.name]) }));
  const width = Math.min(40, Math.max(0, ...shown.map(({ label }) => label.length)));
  return [
    ...shown.map(
      ({ name, label, role, unit = found?.get(name) }) =>
        `  column   ${label.padEnd(width)}  ${role}${unit ? `, in ${unit}` : ''}`,
    ),
    ...(columns.length > shown.length ? [`  column   and ${countText(columns.length - shown.length)} more`] : []),
  ];
}

function describeRow({ source, time, fields, fieldCount }: ShownRow, zone: Zone): string {
  const values = fields.map(([name, value]) => `${listOf([name])}=${typeof value === 'string' ? quote(value) : value}`);
  const more = fieldCount > fields.length ? ` and ${fieldCount - fields.length} more` : '';
  const tags = source.tags === NO_TAGS ? [] : [source.tags];
  return [formatTime(time, zone), ...tags, values.join(', ') + more].join('  ');
}

/** All that is odd about a file that has been read. */
export function doubtsOf(reader: FileReader, sink: FileSink): Doubt[] {
  const others = warningsOf(sink).map((text) => ({ text, remedies: [] }));
  return [...reader.warnings(), ...sink.units.warnings(), ...doubtOfOverwrites(reader, sink), ...others];
}

function doubtOfOverwrites({ columns }: FileReader, { counts, texts }: FileSink): Doubt[] {
  if (counts.overwriting === 0) return [];
  const varying = [...texts].flatMap(([name, only]) => (only === null ? [name] : []));
  const candidates = varying.length > 0 ? ` (${listOf(varying, 6)}?)` : '';
  const isCoarse = columns && varying.length === 0 && counts.overwriting >= counts.rows / 3;
  const asStep = isCoarse ? '; if its clock is coarser than its rows, give --start and --step' : '';
  const tags: Remedy[] = [...varying.slice(0, 6).map((name) => ['tags', name] as const), ['tags']];
  const text = `${counted(counts.overwriting, 'row')} would overwrite earlier ones with the same source, time and field. If a column tells them apart${candidates}, name it in --tags${asStep}; if each one counts, use a dataset with duplicates: keep`;
  return [{ text, remedies: columns ? [...tags, ...(isCoarse ? [['step'] as const] : [])] : [] }];
}

function warningsOf({ counts }: FileSink): string[] {
  return [
    counts.untimed > 0 && `${counted(counts.untimed, 'record')} without a time took the time of sending`,
    counts.rounded > 0 && `${counted(counts.rounded, 'integer')} had more digits than a double holds, and got rounded`,
  ].filter((warning) => typeof warning === 'string');
}

/** What one command sent, over all its files. */
export interface Sent {
  rows: number;
  samples: number;
  refused: number;
  readonly overwrites: Pick<OverwriteCounter, 'samples' | 'isExact'>;
}

/** The last line says what is there now. A dry run has no receipts, and no such line. */
export function describeOutcome(
  sent: Sent,
  given: readonly Receipt[] | undefined,
  failedMeanwhile = 0,
): { text: string; hasLoss: boolean } {
  const receipts = given ?? [];
  const late = sumOf(receipts, (receipt) => receipt.lateRecords);
  const repeated = sumOf(receipts, (receipt) => receipt.repeatedRecords);
  const setAside = receipts.flatMap((receipt) => Object.entries(receipt.setAside));
  const setAsideRows = sumOf(setAside, ([, count]) => count);
  const lines = [
    sent.refused > 0 && `${counted(sent.refused, 'row')} could not be read: see "refused" above.`,
    late > 0 && `Late: ${counted(late, 'row')}.`,
    repeated > 0 && `Already sent before, so nothing was added for ${counted(repeated, 'row')}.`,
    ...setAside.map(
      ([reason, count]) => `Set aside as ${reason}: ${counted(count, 'row')}. millrace rejects lists them.`,
    ),
    failedMeanwhile > 0
      ? `Not all may be stored: a stage failed on ${counted(failedMeanwhile, 'record')} meanwhile, of these or others. millrace rejects --reason failed lists them.`
      : given && lastLineOf(sent, receipts, repeated, setAsideRows),
  ];
  return { text: lines.filter(Boolean).join('\n'), hasLoss: sent.refused + setAsideRows + failedMeanwhile > 0 };
}

function lastLineOf(sent: Sent, receipts: readonly Receipt[], repeated: number, setAsideRows: number): string {
  const ofSent = `0 of ${counted(sent.samples, 'sample')}`;
  if (repeated > 0 && repeated === sent.rows)
    return `Nothing new was stored: ${ofSent}, since all had been sent before.`;
  const takenRows = sent.rows - repeated - setAsideRows;
  const counts = receipts.flatMap((receipt) => receipt.samples ?? []);
  const accepted = sumOf(counts, (count) => count.accepted);
  if (takenRows === 0 || (counts.length > 0 && accepted === 0)) return `Nothing was stored: ${ofSent}.`;
  // A server of an earlier release counts no samples.
  if (counts.length === 0) return `Stored and readable: ${counted(takenRows, 'row')}, less any that overwrite others.`;

  // The archive knows how many samples this command's replaced, but not always whose those were. The files tell the rest.
  const replaced = sumOf(counts, (count) => count.replaced);
  const { samples: inFiles, isExact } = sent.overwrites;
  const lost = Math.max(0, sent.samples - accepted);
  const replacedOwn = sumOf(counts, (count) => count.replacedOwn);
  const least = Math.min(replaced, Math.max(replacedOwn, isExact ? inFiles - lost : 0));
  const hasAddedFields = accepted > sent.samples && inFiles > 0;
  const most = Math.max(least, isExact && !hasAddedFields ? Math.min(inFiles, replaced) : replaced);
  const there = between(accepted - most, accepted - least, 'sample');
  return [
    `Stored and readable: ${there}${accepted - most < sent.samples ? ` of the ${countText(sent.samples)} sent` : ''}.`,
    replaced > least && `They replaced ${between(replaced - most, replaced - least, 'earlier sample')}.`,
    most > 0 && `Later rows overwrote ${between(least, most, 'sample')}.`,
  ]
    .filter(Boolean)
    .join(' ');
}

function between(least: number, most: number, noun: string): string {
  return (least < most ? `${countText(least)} to ` : '') + counted(most, noun);
}
