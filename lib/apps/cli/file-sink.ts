import type { OverwriteCounter } from '../../formats/files/overwrites.js';
import { REFUSED_ROW } from '../../formats/records/batch.js';
import { BatchBuilder } from '../../formats/records/batch-builder.js';
import { refusalOf } from '../../formats/records/intake.js';
import type { RecordFields } from '../../formats/records/record-fields.js';
import type { Target } from '../../formats/records/targets.js';
import type { RecordSink } from '../../formats/records/text-reader.js';
import { getOrAdd } from '../../model/collections.js';
import type { Kind } from '../../model/columns/rows.js';
import { LIMITS } from '../../model/limits.js';
import type { DatasetInfo } from '../../model/replies.js';
import { decodeTags } from '../../model/source.js';
import { nsOf } from '../../model/time/instants.js';

const SHOWN_REFUSALS = 10;

/** Gathers a file's records into batches, and notes what there is to say about them. */
export class FileSink implements RecordSink {
  readonly builder = new BatchBuilder();
  /** By dataset. */
  readonly sessions = new Map<string, Set<string>>();
  readonly streams = new Set<string>();
  readonly tags = new Set<string>();
  readonly fields: Record<Kind, Set<string>> = { number: new Set(), boolean: new Set(), text: new Set() };
  readonly firstRefusals: string[] = [];
  readonly counts = { rows: 0, samples: 0, refused: 0, untimed: 0, rounded: 0, overwriting: 0 };
  span: { first: bigint; last: bigint } | undefined;
  private readonly seen = new WeakSet<Target>();

  constructor(
    private readonly dataset: string,
    private readonly datasets: readonly DatasetInfo[],
    /** Shared by the files of one command, which may overwrite each other. */
    private readonly overwrites: OverwriteCounter,
  ) {}

  add(target: Target, given: bigint | undefined, fields: RecordFields): void {
    const time = given ?? nsOf(Date.now());
    this.builder.add(target, time, fields);
    this.noteTarget(target);
    const { counts } = this;
    counts.rows++;
    counts.samples += fields.count;
    counts.rounded += fields.rounded;
    if (given === undefined) counts.untimed++;
    for (let index = 0; index < fields.count; index++) {
      const names = this.fields[fields.kinds[index]];
      if (names.size < LIMITS.channelsPerGroup) names.add(fields.names[index]);
    }
    this.span ??= { first: time, last: time };
    if (time < this.span.first) this.span.first = time;
    if (time > this.span.last) this.span.last = time;
    const before = this.overwrites.count;
    if (!this.keepsDuplicates(target.dataset)) this.overwrites.add(target, time, fields);
    counts.overwriting += this.overwrites.count - before;
  }

  end(target: Target): void {
    this.builder.end(target);
    this.noteTarget(target);
  }

  refuse(error: Error, line: number, payload: Uint8Array): void {
    if (this.counts.refused++ < SHOWN_REFUSALS) this.firstRefusals.push(`line ${line}: ${error.message}`);
    this.builder.refuse({
      ...refusalOf(this.dataset, error, payload, LIMITS.refusedBytesKept),
      reason: REFUSED_ROW,
      line,
    });
  }

  keepsDuplicates(dataset: string): boolean {
    return this.datasets.some(({ name, duplicates }) => name === dataset && duplicates === 'keep');
  }

  private noteTarget(target: Target): void {
    if (this.seen.has(target)) return;
    this.seen.add(target);
    getOrAdd(this.sessions, target.dataset, () => new Set()).add(target.source.session);
    this.streams.add(target.source.stream);
    for (const name of Object.keys(decodeTags(target.source.tags))) this.tags.add(name);
  }
}
