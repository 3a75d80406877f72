// What `millrace send` says about a file, and about what became of it.
import type { FileReader } from '../../formats/files/options.js';
import { listOf } from '../../formats/files/time-column.js';
import { sumOf } from '../../model/collections.js';
import type { Receipt } from '../../model/replies.js';
import { formatTime } from '../../model/time/instants.js';
import type { Zone } from '../../model/time/zone.js';
import type { FileSink } from './file-sink.js';
import { counted } from './output.js';

export function describeFile(name: string, reader: FileReader, sink: FileSink, zone: Zone, isDryRun: boolean): string {
  const { span, fields, counts } = sink;
  const sessions = [...sink.sessions.values()].flatMap((names) => [...names]);
  const lines: [string, string][] = [
    ['time', reader.time],
    ['span', span ? `${formatTime(span.first, zone)} to ${formatTime(span.last, zone)}` : ''],
    ['session', listOf(sessions)],
    ['stream', listOf([...sink.streams])],
    ['tags', listOf([...sink.tags]) || 'none'],
    ['numbers', listOf([...fields.number], 24)],
    ['booleans', listOf([...fields.boolean])],
    ['text', listOf([...fields.text])],
    [
      'rows',
      `${counts.rows.toLocaleString('en-US')} ${isDryRun ? 'to send' : 'sent'} (${counted(counts.samples, 'sample')}), ${counts.refused.toLocaleString('en-US')} refused`,
    ],
  ];
  const more = counts.refused - sink.firstRefusals.length;
  return [
    `${name}: ${reader.layout}`,
    ...lines.filter(([, text]) => text !== '').map(([label, text]) => `  ${label.padEnd(9)}${text}`),
    ...sink.firstRefusals.map((refusal) => `  refused  ${refusal}`),
    ...(more > 0 ? [`  refused  ${counted(more, 'more row')}${isDryRun ? '' : ': millrace rejects lists them'}`] : []),
    ...[...reader.warnings(), ...warningsOf(sink)].map((warning) => `  warning  ${warning}`),
  ].join('\n');
}

function warningsOf({ overwrites, counts, fields }: FileSink): string[] {
  const candidates = fields.text.size > 0 ? ` (${listOf([...fields.text], 6)}?)` : '';
  return [
    overwrites.count > 0 &&
      `${counted(overwrites.count, 'row')} would overwrite earlier ones with the same source, time and field. If a column tells them apart${candidates}, name it in --tags; if each one counts, use a dataset with duplicates: keep`,
    counts.untimed > 0 && `${counted(counts.untimed, 'record')} without a time took the time of sending`,
    counts.rounded > 0 && `${counted(counts.rounded, 'integer')} had more digits than a double holds, and got rounded`,
  ].filter((warning) => typeof warning === 'string');
}

/** Returns the text, and whether anything was set aside. */
export function describeReceipts(receipts: readonly Receipt[]): { text: string; hasSetAside: boolean } {
  const repeated = sumOf(receipts, (receipt) => receipt.repeatedRecords);
  const setAside = receipts.flatMap((receipt) => Object.entries(receipt.setAside));
  const lines = [
    `Stored and readable. Late: ${counted(
      sumOf(receipts, (receipt) => receipt.lateRecords),
      'row',
    )}.`,
    ...(repeated > 0 ? [`Already sent before, so nothing was added for ${counted(repeated, 'row')}.`] : []),
    ...setAside.map(
      ([reason, count]) => `Set aside as ${reason}: ${counted(count, 'row')}. millrace rejects lists them.`,
    ),
  ];
  return { text: lines.join('\n'), hasSetAside: setAside.length > 0 };
}
