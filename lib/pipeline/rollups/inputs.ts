// What a level is computed from: the files of the level below, or raw samples.
import type { Span } from '../../model/time/span.js';
import type { InputSpan } from '../../store/rollups/revise.js';

export interface Piece {
  /** The spans of its units. */
  readonly spans: readonly Span[];
  /** There are no other units with data between the start of the span and here. */
  readonly reached: number;
}

export interface LevelInput {
  nextPiece(span: Span): Promise<Piece>;
  /** The spans of all units that a stretch of one file can have, whether they have input or not. */
  inputSpansWithin(span: Span): Span[];
  /** Reads afresh, once the piece's targets have been opened. Nothing means that the unit has no input to go by. */
  open(span: Span): Promise<InputSpan | undefined>;
}

export const INPUTS_PER_PIECE = 32;
