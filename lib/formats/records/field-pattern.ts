import { toUtf8 } from '../bytes.js';
import { POWERS_OF_TEN } from '../segment/numbers/decimals.js';
import type { RecordFields } from './record-fields.js';
import { DOT, EXACT_DIGITS, LOWER_I, MINUS, type Scanner, ZERO } from './scanner.js';

/** Learning costs as much as many records, which would never pay for a sender whose fields keep changing. */
const MISSES_PER_LESSON = 256;

/** One way to write the lead: what stands before a field's value. */
type Spelling = (name: string, isFirst: boolean) => string;

export interface FieldSyntax {
  readonly spellings: readonly Spelling[];
  /** Whether a record's fields may end with this byte. */
  readonly isEnd: (byte: number) => boolean;
  /** A whole number may be followed by `i`. */
  readonly marksIntegers: boolean;
}

/**
 * A short cut for the usual record: the same fields as an earlier one, all of them plain decimals.
 * It takes nothing that the full reader would read differently, and leaves all else to that.
 */
export class FieldPatterns {
  private pattern: LearnedPattern | undefined;
  private missesLeft = 1;

  constructor(
    private readonly syntax: FieldSyntax,
    private readonly scanner: Scanner,
    private readonly fields: RecordFields,
  ) {}

  /** Fills an empty record and moves to the end of the fields, or else returns false and stays where it is. */
  read(): boolean {
    const { pattern, syntax, scanner, fields } = this;
    if (!pattern) return false;
    const end = readNumbers(pattern, scanner, scanner.at, fields.numbers);
    if (end < 0 || !syntax.isEnd(scanner.bytes[end])) return false;
    scanner.at = end;
    fields.keepNumbers(pattern.names);
    return true;
  }

  /** Takes note of the fields that the full reader has just read into an empty record, from `start`. */
  learn(start: number): void {
    if (this.missesLeft-- > 0) return;
    this.missesLeft = MISSES_PER_LESSON;
    const { syntax, scanner, fields } = this;
    const names = fields.names.slice(0, fields.count);
    this.pattern = syntax.spellings
      .map((spell) => patternOf(names, spell, syntax.marksIntegers))
      .find((pattern) => readNumbers(pattern, scanner, start, new Float64Array(names.length)) > start);
  }
}

interface LearnedPattern {
  readonly names: readonly string[];
  /** For each lead: its length, and then its bytes as words, the last one padded with zeros. */
  readonly leads: Int32Array;
  readonly marksIntegers: boolean;
}

function patternOf(names: readonly string[], spell: Spelling, marksIntegers: boolean): LearnedPattern {
  const words = names.flatMap((name, index) => {
    const bytes = toUtf8(spell(name, index === 0));
    const padded = new Int32Array((bytes.length >> 2) + 1);
    new Uint8Array(padded.buffer).set(bytes);
    return [bytes.length, ...padded];
  });
  return { names, leads: Int32Array.from(words), marksIntegers };
}

/** Returns where the last number ends, or -1. One loop with its position in a local is what makes this fast. */
function readNumbers(pattern: LearnedPattern, { bytes, view }: Scanner, start: number, numbers: Float64Array): number {
  const { leads, marksIntegers } = pattern;
  const { length } = bytes;
  let at = start;
  for (let word = 0, field = 0; word < leads.length; field++) {
    let left = leads[word++];
    if (at + left + 4 > length) return -1;
    for (; left >= 4; left -= 4, at += 4) if (view.getInt32(at, true) !== leads[word++]) return -1;
    if ((view.getInt32(at, true) & ((1 << (8 * left)) - 1)) !== leads[word++]) return -1;
    at += left;

    const isNegative = bytes[at] === MINUS;
    if (isNegative) at++;
    // A longer number is cut short here, and what follows then fails to match.
    const stop = Math.min(at + EXACT_DIGITS, length - 2);
    let mantissa = 0;
    let digit = bytes[at] - ZERO;
    if (digit >>> 0 > 9) return -1;
    for (; digit >>> 0 <= 9 && at < stop; digit = bytes[++at] - ZERO) mantissa = mantissa * 10 + digit;
    if (digit === DOT - ZERO) {
      const dot = at;
      for (digit = bytes[++at] - ZERO; digit >>> 0 <= 9 && at <= stop; digit = bytes[++at] - ZERO)
        mantissa = mantissa * 10 + digit;
      mantissa /= POWERS_OF_TEN[at - dot - 1];
    } else if (marksIntegers && digit === LOWER_I - ZERO) at++;
    numbers[field] = isNegative ? -mantissa : mantissa;
  }
  return at;
}
