// Numbers as people write them.

export type DecimalMark = 'point' | 'comma';

const MISSING =
  /^(|na|n\/a|n\.a\.?|nan|-nan|<na>|nat|null|\(null\)|\\n|none|nil|missing|undefined|#n\/a|#nv|-+|[–—?.])$/i;
const PLAIN = /^[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$/;
const INFINITE = /^([+-]?)(inf|infinity|∞)$/i;
const GROUPED: Readonly<Record<DecimalMark, RegExp>> = {
  point: /^[+-]?[1-9]\d{0,2}(([, '’])\d{3}(\2\d{3})*|(,\d\d)+,\d{3})(\.\d*)?$/,
  comma: /^[+-]?[1-9]\d{0,2}([. '’])\d{3}(\1\d{3})*(,\d*)?$/,
};

export function isMissing(text: string): boolean {
  return MISSING.test(text);
}

export function parseBoolean(text: string): boolean | undefined {
  return /^(true|false)$/i.test(text) ? text.length === 4 : undefined;
}

/** The number in the form that `Number` reads, with all its digits, or nothing if it is none under this mark. */
export function plainNumber(text: string, mark: DecimalMark): string | undefined {
  if (mark === 'point' && PLAIN.test(text)) return text;
  const signed = text
    // Full-width forms only: normalising all would make 52 of 5².
    .replace(/[＋-９]/g, (wide) => wide.normalize('NFKC'))
    .replace(/[\u00a0\u202f\u2009]/g, ' ')
    .replace(/^[−–]/, '-')
    .replace(/^\(([\d.,' ]+)\)$|^([\d.,' ]+)-$/, '-$1$2');
  const infinite = INFINITE.exec(signed);
  if (infinite) return `${infinite[1]}Infinity`;
  const ungrouped = GROUPED[mark].test(signed) ? signed.replace(mark === 'point' ? /[, '’]/g : /[. '’]/g, '') : signed;
  if (mark === 'comma' && ungrouped.includes('.')) return undefined;
  const plain = mark === 'comma' ? ungrouped.replace(',', '.') : ungrouped;
  return PLAIN.test(plain) ? plain : undefined;
}

/** What a column's cells say about its type and its decimal mark. */
export class ColumnSurvey {
  numbers = 0;
  booleans = 0;
  texts = 0;
  /** Cells that are numbers under one mark only. */
  readonly votes: Record<DecimalMark, number> = { point: 0, comma: 0 };
  /** A cell such as 1,234, which is another number under each. */
  ambiguous: { text: string; line: number } | undefined;

  add(text: string, line: number): void {
    if (isMissing(text)) return;
    const [point, comma] = [plainNumber(text, 'point'), plainNumber(text, 'comma')];
    if (point === undefined && comma === undefined) {
      if (parseBoolean(text) === undefined) this.texts++;
      else this.booleans++;
      return;
    }
    this.numbers++;
    if (point === undefined || comma === undefined) this.votes[point === undefined ? 'comma' : 'point']++;
    else if (point !== comma) this.ambiguous ??= { text, line };
  }

  /** In a column of text, such as serial numbers, a cell that happens to be digits stays text too. */
  get isText(): boolean {
    return this.texts > 9 * (this.numbers + this.booleans);
  }

  get mark(): DecimalMark | undefined {
    return markByVotes(this.votes);
  }
}

export function markByVotes({ point, comma }: Readonly<Record<DecimalMark, number>>): DecimalMark | undefined {
  return point === comma ? undefined : point > comma ? 'point' : 'comma';
}
