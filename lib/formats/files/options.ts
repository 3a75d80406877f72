import type { DerivedField } from '../../model/config/types.js';
import type { Precision } from '../../model/time/instants.js';
import type { Zone } from '../../model/time/zone.js';
import type { ExportedSession } from '../export-lines.js';
import type { Target } from '../records/targets.js';
import type { RecordDefaults, RecordSink } from '../records/text-reader.js';
import type { Doubt } from './doubts.js';
import type { DecimalMark } from './grid/numbers.js';
import type { DateOrder } from './times/dates.js';

export const FILE_FORMATS = ['csv', 'json', 'lp'] as const;
export const RESTARTS = ['continue', 'overlap'] as const;

/** What the user has said about a file. All else is found from its content. */
export interface FileOptions {
  readonly dataset: string;
  readonly zoneOf: RecordDefaults['zoneOf'];
  readonly lineProtocolOf?: RecordDefaults['lineProtocolOf'];
  readonly session?: string;
  readonly stream?: string;
  readonly tags?: readonly string[];
  readonly time?: readonly string[];
  readonly timezone?: Zone;
  readonly precision?: Precision;
  readonly start?: bigint;
  readonly missing?: readonly string[];
  readonly dates?: DateOrder | 'excel';
  readonly decimal?: DecimalMark;
  readonly separator?: string;
  readonly encoding?: string;
  readonly format?: (typeof FILE_FORMATS)[number];
  /** The header's line, or 0 if there is none. */
  readonly header?: number;
  /** In nanoseconds. */
  readonly step?: number;
  readonly restarts?: (typeof RESTARTS)[number];
  readonly only?: readonly string[];
  readonly skip?: readonly string[];
  readonly long?: readonly string[];
  readonly numbers?: boolean;
  readonly sheet?: string;
}

export interface ColumnRole {
  readonly name: string;
  readonly role: string;
  readonly unit?: string;
}

/** What a reader can tell beside its records. */
export interface FileRecordSink extends RecordSink {
  /** For a unit that comes with each row, and so may differ between sources. */
  noteUnit?(target: Target, field: string, unit: string): void;
  /** From an export, before its first sample: the fields that were computed where it came from. */
  noteDerived?(fields: readonly DerivedField[]): void;
  /** From an export, after the session's last sample. */
  noteSession?(session: ExportedSession): void;
}

/** A file that has been looked over, and has nothing ambiguous left in it. */
export interface FileReader {
  /** How it is read, in a few words each. */
  readonly layout: string;
  readonly time: string;
  /** The zone of its local times, and what says so. */
  readonly zone?: string;
  readonly columns?: readonly ColumnRole[];
  /** The dataset's settings that change how it is read, unless they are the defaults. */
  readonly settings?: object;
  /** Awaits `afterPortion` between portions, which is what bounds the memory. */
  read(sink: FileRecordSink, afterPortion: () => Promise<void>): Promise<void>;
  /** What was odd about it, once it has been read. */
  warnings(): Doubt[];
  /** By field, once it has been read. */
  units?(): ReadonlyMap<string, string>;
}

/** A survey looks at this many rows at least, and goes on while something is unsettled. */
export const SURVEYED_ROWS = 20_000;
