// What a level is computed from: the files of the level below, or raw samples.
import type { Span } from '../../model/time/span.js';
import type { InputSpan } from '../../store/rollups/revise.js';

export interface Piece {
  /** These are its input spans. */
  readonly spans: readonly Span[];
  /** No other input span has data between the start of the span that was asked for and this time. */
  readonly reached: number;
}

export interface LevelInput {
  nextPiece(span: Span): Promise<Piece>;
  /** Gives all input spans that a part of one file can have, whether they have data or not. */
  inputSpansWithin(span: Span): Span[];
  /** Reads the input afresh, once the files to be written are open. It gives nothing if the span has no input. */
  open(span: Span): Promise<InputSpan | undefined>;
}

export const INPUTS_PER_PIECE = 32;
