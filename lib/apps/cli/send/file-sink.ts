import type { ExportedSession } from '../../../formats/export-lines.js';
import type { FileRecordSink } from '../../../formats/files/options.js';
import type { OverwriteCounter } from '../../../formats/files/overwrites.js';
import { REFUSED_ROW } from '../../../formats/records/batch.js';
import { BatchBuilder } from '../../../formats/records/batch-builder.js';
import { refusalOf } from '../../../formats/records/intake.js';
import type { RecordFields } from '../../../formats/records/record-fields.js';
import type { Target } from '../../../formats/records/targets.js';
import { getOrAdd, upTo } from '../../../model/collections.js';
import type { Kind, Value } from '../../../model/columns/rows.js';
import type { DerivedField } from '../../../model/config/types.js';
import { LIMITS } from '../../../model/limits.js';
import type { DatasetInfo } from '../../../model/replies.js';
import { checkedSource, decodeTags, type Source } from '../../../model/source.js';
import { nsOf } from '../../../model/time/instants.js';
import type { TagPairs } from './flags.js';
import { FileUnits } from './units.js';

const SHOWN_REFUSALS = 10;
const SHOWN_ROWS = 3;
const SHOWN_FIELDS = 12;
const MOST_WATCHED_TEXTS = 64;

export interface ShownRow {
  readonly source: Source;
  readonly time: bigint;
  readonly fields: readonly (readonly [string, Value])[];
  readonly fieldCount: number;
}

/** Gathers a file's records into batches, and notes what there is to say about them. */
export class FileSink implements FileRecordSink {
  readonly builder = new BatchBuilder();
  /** By dataset. */
  readonly sessions = new Map<string, Set<string>>();
  readonly streams = new Set<string>();
  readonly tags = new Set<string>();
  readonly fields: Record<Kind, Set<string>> = { number: new Set(), boolean: new Set(), text: new Set() };
  readonly firstRefusals: string[] = [];
  readonly exported: ExportedSession[] = [];
  /** The fields that were computed in the dataset that an export came from. */
  derived: readonly DerivedField[] = [];
  readonly counts = { rows: 0, samples: 0, refused: 0, untimed: 0, rounded: 0, overwriting: 0 };
  span: { first: bigint; last: bigint } | undefined;
  readonly firstRows: ShownRow[] = [];
  readonly units = new FileUnits();
  /** Each text field's only value, or null once it has had another. */
  readonly texts = new Map<string, string | null>();
  /** Each target that has been met, as it is with the tags that are set. */
  private readonly seen = new WeakMap<Target, Target>();

  constructor(
    private readonly dataset: string,
    private readonly datasets: readonly DatasetInfo[],
    /** Shared by the files of one command, which may overwrite each other. */
    private readonly overwrites: OverwriteCounter,
    private readonly setTags: TagPairs = [],
  ) {}

  add(inFile: Target, given: bigint | undefined, fields: RecordFields): void {
    const time = given ?? nsOf(Date.now());
    const known = this.seen.get(inFile);
    const target = known ?? this.withTags(inFile);
    this.builder.add(target, time, fields);
    if (!known) this.noteTarget(inFile, target);
    if (this.firstRows.length < SHOWN_ROWS) this.show(target, time, fields);
    const { counts } = this;
    counts.rows++;
    counts.samples += fields.count;
    counts.rounded += fields.rounded;
    if (given === undefined) counts.untimed++;
    for (let index = 0; index < fields.count; index++) {
      const names = this.fields[fields.kinds[index]];
      if (names.size < LIMITS.channelsPerGroup) names.add(fields.names[index]);
      if (fields.kinds[index] === 'text') this.noteText(fields.names[index], fields.texts[index]);
    }
    this.span ??= { first: time, last: time };
    if (time < this.span.first) this.span.first = time;
    if (time > this.span.last) this.span.last = time;
    const before = this.overwrites.count;
    if (!this.keepsDuplicates(target.dataset)) this.overwrites.add(target, time, fields);
    counts.overwriting += this.overwrites.count - before;
  }

  end(inFile: Target): void {
    const target = this.seen.get(inFile) ?? this.withTags(inFile);
    this.builder.end(target);
    this.noteTarget(inFile, target);
  }

  noteUnit(inFile: Target, field: string, unit: string): void {
    this.units.addUnit(this.seen.get(inFile) ?? inFile, field, unit);
  }

  noteDerived(fields: readonly DerivedField[]): void {
    this.derived = [...new Map([...this.derived, ...fields].map((field) => [JSON.stringify(field), field])).values()];
  }

  noteSession(session: ExportedSession): void {
    this.exported.push(session);
  }

  refuse(error: Error, line: number, payload: Uint8Array): void {
    if (this.counts.refused++ < SHOWN_REFUSALS) this.firstRefusals.push(`line ${line}: ${error.message}`);
    const refusal = refusalOf(this.dataset, error, payload, LIMITS.refusedBytesKept);
    this.builder.refuse({ ...refusal, reason: REFUSED_ROW, line });
  }

  keepsDuplicates(dataset: string): boolean {
    return this.datasets.some(({ name, duplicates }) => name === dataset && duplicates === 'keep');
  }

  /** A tag that is set takes the place of the row's own. */
  private withTags(target: Target): Target {
    if (this.setTags.length === 0) return target;
    const { session, stream, tags } = target.source;
    const all = new Map([...Object.entries(decodeTags(tags)), ...this.setTags]);
    return { dataset: target.dataset, source: checkedSource(session, stream, [...all]) };
  }

  private show({ source }: Target, time: bigint, fields: RecordFields): void {
    const shown = upTo(Math.min(fields.count, SHOWN_FIELDS)).map(
      (index) => [fields.names[index], fields.valueAt(index)] as const,
    );
    this.firstRows.push({ source, time, fields: shown, fieldCount: fields.count });
  }

  private noteText(field: string, text: string): void {
    const known = this.texts.get(field);
    if (known === undefined ? this.texts.size < MOST_WATCHED_TEXTS : known !== null && known !== text)
      this.texts.set(field, known === undefined ? text : null);
  }

  private noteTarget(inFile: Target, target: Target): void {
    this.seen.set(inFile, target);
    this.units.addSource(target);
    getOrAdd(this.sessions, target.dataset, () => new Set()).add(target.source.session);
    this.streams.add(target.source.stream);
    for (const name of Object.keys(decodeTags(target.source.tags))) this.tags.add(name);
  }
}
