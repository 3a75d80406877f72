import { compare, getOrAdd, groupBy, sumOf } from '../../model/collections.js';
import type { Kind, Run } from '../../model/columns/rows.js';
import { sampleCount, spanOfRun } from '../../model/columns/rows.js';
import { required } from '../../model/errors.js';
import type { Source } from '../../model/source.js';
import { compareSources, sourceKey } from '../../model/source.js';
import type { Span } from '../../model/time/span.js';
import { hull } from '../../model/time/span.js';
import { FORMAT_VERSION } from '../../model/version.js';
import { ByteWriter, concatBytes } from '../bytes.js';
import { checksum } from '../segment/layout.js';
import { writeTimes } from '../segment/times.js';
import { writeColumn } from '../segment/write.js';
import type { ListedSource, Strip } from './layout.js';
import { CHECKSUM_BYTES, packJson } from './layout.js';

export interface WrittenChannelFile {
  readonly bytes: readonly Uint8Array[];
  readonly rootBytes: number;
  /** The root and the pages take this many bytes together. */
  readonly indexBytes: number;
}

/** Until the file is finished, a strip's patches lie in their bands' bytes. */
type Draft = { readonly band: number; readonly count: number; readonly start: number; readonly end: number }[];

interface SourceDraft {
  readonly source: Source;
  readonly times: Draft;
  readonly channels: Map<string, { readonly field: string; readonly kind: Kind; readonly values: Draft }>;
}

/** A page ends once its sources have this many patches, which pack to about 10 KB. */
const PATCHES_PER_PAGE = 3000;
/** A draft's entries take about this much memory. */
const [BYTES_PER_PATCH, BYTES_PER_STRIP] = [100, 300];

/** A writer takes samples in order of time, and holds them encoded, so that it can give them in order of channel. */
export class ChannelFileWriter {
  /** The writer holds about this much memory. */
  heldBytes = 0;
  channelCount = 0;
  readonly bands: Span[] = [];
  private readonly bytesOfBands: Uint8Array[] = [];
  private readonly sources = new Map<string, SourceDraft>();

  /** The runs must be one for each source, not empty, and later than all that was added before. */
  addBand(runs: readonly Run[]): void {
    const writer = new ByteWriter(2 * sumOf(runs, sampleCount));
    const addPatch = (draft: Draft, count: number, write: () => void): void => {
      const start = writer.length;
      writer.uint32(0);
      write();
      writer.view.setUint32(start, checksum(writer.bytes.subarray(start + CHECKSUM_BYTES, writer.length)), true);
      this.heldBytes += BYTES_PER_PATCH + (draft.length === 0 ? BYTES_PER_STRIP : 0);
      draft.push({ band: this.bands.length, count, start, end: writer.length });
    };
    for (const { source, times, columns } of runs) {
      const draft = getOrAdd(this.sources, sourceKey(source), () => this.newDraft(source));
      addPatch(draft.times, times.length, () => writeTimes(writer, times));
      for (const column of columns) {
        const { field, kind } = column;
        const { values } = getOrAdd(draft.channels, `${kind} ${field}`, () => {
          this.channelCount++;
          this.heldBytes += 4 * field.length;
          return { field, kind, values: [] };
        });
        addPatch(values, column.values.length, () => writeColumn(writer, column, times.length));
      }
    }
    this.heldBytes += writer.length;
    this.bytesOfBands.push(writer.finish().slice());
    this.bands.push(runs.map(spanOfRun).reduce(hull));
  }

  finish(): WrittenChannelFile {
    const sources = [...this.sources.values()].sort(
      (a, b) => compare(a.source.session, b.source.session) || compareSources(a.source, b.source),
    );
    const body = new ByteWriter(sumOf(this.bytesOfBands, ({ length }) => length));
    const strips = new Map<Draft, Strip>();
    const place = (draft: Draft): void => {
      strips.set(draft, [body.length, ...draft.flatMap(({ band, count, start, end }) => [band, count, end - start])]);
      for (const { band, start, end } of draft) body.write(this.bytesOfBands[band].subarray(start, end));
    };
    for (const ofStream of groupBy(sources, ({ source }) => source.stream).values()) {
      for (const { times } of ofStream) place(times);
      const channels = ofStream.flatMap((draft) => [...draft.channels.values()]);
      for (const ofField of groupBy(channels, ({ field }) => field).values())
        for (const { values } of ofField) place(values);
    }

    const stripOf = (draft: Draft): Strip => required(strips.get(draft), 'a place for each strip');
    const listed = ({ source: { session, stream, tags }, times, channels }: SourceDraft): ListedSource => [
      session,
      stream,
      tags,
      stripOf(times),
      [...channels.values()].map(({ field, kind, values }) => [field, kind, stripOf(values)]),
    ];
    let patches = 0;
    const byPage = groupBy(sources, ({ times, channels }) => {
      patches += times.length * (1 + channels.size);
      return Math.floor(patches / PATCHES_PER_PAGE);
    });
    const pages = [...byPage.values()].map((drafts) => ({ drafts, bytes: packJson(drafts.map(listed)) }));
    const root = packJson({
      version: FORMAT_VERSION,
      bands: this.bands,
      pages: pages.map(({ drafts, bytes }) => [
        drafts[0].source.session,
        drafts[drafts.length - 1].source.session,
        bytes.length,
      ]),
    });
    const index = concatBytes([root, ...pages.map(({ bytes }) => bytes)]);
    return { bytes: [index, body.finish()], rootBytes: root.length, indexBytes: index.length };
  }

  private newDraft(source: Source): SourceDraft {
    this.heldBytes += 4 * (source.session.length + source.stream.length + source.tags.length);
    return { source, times: [], channels: new Map() };
  }
}
