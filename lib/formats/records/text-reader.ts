import type { LineProtocolSettings } from '../../model/config/types.js';
import { type FormatError, type InputError, isBadInput } from '../../model/errors.js';
import { LIMITS, overLimit } from '../../model/limits.js';
import type { Precision } from '../../model/time/instants.js';
import type { Zone } from '../../model/time/zone.js';
import { viewOf } from '../bytes.js';
import { RecordFields } from './record-fields.js';
import { isLineEnd, LINE_FEED, RETURN, Scanner } from './scanner.js';
import type { Target } from './targets.js';

/** What a record means where it does not say. */
export interface RecordDefaults {
  readonly dataset: string;
  readonly session: string;
  readonly stream: string;
  readonly precision?: Precision;
  /** Throws for a dataset that does not exist. */
  readonly zoneOf: (dataset: string) => Zone;
  readonly lineProtocolOf?: (dataset: string) => LineProtocolSettings | undefined;
}

/** Takes the records that a reader finds. */
export interface RecordSink {
  /** `time` is undefined if the record has none. A throw refuses the record. */
  add(target: Target, time: bigint | undefined, fields: RecordFields): void;
  end(target: Target): void;
  refuse(error: InputError | FormatError, line: number, payload: Uint8Array): void;
}

export function tooManyRefusals(): InputError {
  return overLimit('refusalsPerBody', 'all from here on is refused, since the number of bad records');
}

/** What the readers of JSON and of line protocol share: moving from record to record, and past a bad one. */
export abstract class TextReader {
  /** Records read without fault. */
  accepted = 0;
  protected readonly scanner = new Scanner();
  protected readonly fields = new RecordFields();
  /** Where the record being read starts. */
  protected start = 0;
  private isLast = true;
  private refusalsLeft = Number.POSITIVE_INFINITY;
  private line = 1;
  private lineCountedTo = 0;
  /** The last line end that was looked for, so that many bad records on one line look for it once. */
  private lineEnd = -1;

  constructor(
    protected readonly defaults: RecordDefaults,
    protected readonly sink: RecordSink,
  ) {}

  /** Reads a whole body. Past `mostRefusals`, its rest is refused in one piece. */
  read(bytes: Uint8Array, mostRefusals: number): void {
    this.line = 1;
    this.refusalsLeft = mostRefusals;
    this.restart();
    this.readPortion(bytes, true);
  }

  /** Reads a portion of a longer text, and returns how many bytes it used. The rest must begin the next portion. */
  readPortion(bytes: Uint8Array, isLast: boolean): number {
    const { scanner } = this;
    scanner.bytes = bytes;
    scanner.view = viewOf(bytes);
    scanner.at = 0;
    this.isLast = isLast;
    this.lineCountedTo = 0;
    this.lineEnd = -1;
    this.startPortion();
    // A record that starts before this is either whole or too long.
    const stop = isLast ? bytes.length : bytes.length - LIMITS.lineBytes - 2;
    while (scanner.at < stop) {
      if (!this.skipSeparator()) this.readOrRefuse();
    }
    if (isLast) this.finish();
    else this.lineAt(scanner.at);
    return scanner.at;
  }

  /** The line on which the record being read starts. */
  currentLine(): number {
    return this.lineAt(this.start);
  }

  /** Moves past one thing that may stand between records, if one comes next. */
  protected abstract skipSeparator(): boolean;

  protected abstract readRecord(): void;

  /** Moves from the start of a bad record to its end. */
  protected skipRecord(): void {
    this.skipLine();
  }

  protected restart(): void {}

  protected startPortion(): void {}

  protected finish(): void {}

  protected skipLine(): void {
    const { scanner } = this;
    scanner.at = Math.max(scanner.at, this.lineEnd);
    while (scanner.at < scanner.bytes.length && !isLineEnd(scanner.bytes[scanner.at])) scanner.at++;
    this.lineEnd = scanner.at;
  }

  protected checkLength(): void {
    if (this.scanner.at - this.start > LIMITS.lineBytes) throw overLimit('lineBytes', 'the record');
  }

  private readOrRefuse(): void {
    const { scanner } = this;
    this.start = scanner.at;
    this.fields.clear();
    try {
      this.readRecord();
      this.accepted++;
    } catch (error) {
      if (!isBadInput(error)) throw error;
      scanner.at = this.start;
      this.skipRecord();
      scanner.at = Math.max(scanner.at, this.start + 1);
      const isCutOff = !this.isLast && scanner.at >= scanner.bytes.length;
      // The rest of it is in the next portion, where it would be taken for a record.
      if (isCutOff) throw overLimit('lineBytes', `the record on line ${this.currentLine()}`);
      let cause = scanner.at - this.start > LIMITS.lineBytes ? overLimit('lineBytes', 'the record') : error;
      if (this.refusalsLeft-- === 0) {
        cause = tooManyRefusals();
        scanner.at = scanner.bytes.length;
        this.restart();
      }
      this.sink.refuse(cause, this.currentLine(), scanner.bytes.subarray(this.start, scanner.at));
    }
  }

  /** Lines are counted only when one is asked for, which keeps the count off the path of good records. */
  private lineAt(position: number): number {
    const { bytes } = this.scanner;
    for (; this.lineCountedTo < position; this.lineCountedTo++) {
      const byte = bytes[this.lineCountedTo];
      if (byte === LINE_FEED || (byte === RETURN && bytes[this.lineCountedTo + 1] !== LINE_FEED)) this.line++;
    }
    return this.line;
  }
}
