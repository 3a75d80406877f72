// A column that names what each row is a reading of. Without a role, the readings of different things share a field.
import { quote } from '../../../model/errors.js';
import { type Doubt, flagOf, type Remedy } from '../doubts.js';
import { plainWordsOf } from './title.js';

const THING =
  'entity|sensor|device|station|site|location|meter|host|machine|asset|node|probe|logger|vehicle|car|symbol|series|point|item|source|topic|tag|channel|signal|variable|parameter|metric|measure(ment)?|quantity|register|element|field|key|pid';
const NAMES_A_THING = new RegExp(`^(name|id|(${THING}) ?(id|name|code|no|number)?)$`);
const NAMES_AN_ID = /(^| )id$/;
const MOST_NAMES = 2000;

class NameCandidate {
  /** Each name, with the time of its last row. */
  readonly lastTimes = new Map<string, string>();
  rows = 0;
  /** Rows that have their predecessor's time: of any name, and of their own. */
  repeats = 0;
  repeatsWithinName = 0;
  /** Where one name's rows end, the next one's go back in time. */
  fallsAtChange = 0;
  fallsWithin = 0;
  private last = { name: '', time: '', order: Number.NaN };

  add(name: string, time: string, order: number): void {
    if (name === '' || this.lastTimes.size > MOST_NAMES) return;
    if (time === this.last.time) this.repeats++;
    if (time === (this.lastTimes.get(name) ?? '')) this.repeatsWithinName++;
    if (order < this.last.order) this[name === this.last.name ? 'fallsWithin' : 'fallsAtChange']++;
    this.lastTimes.set(name, time);
    this.rows++;
    this.last = { name, time, order };
  }

  get recurs(): boolean {
    return this.lastTimes.size > 1 && this.lastTimes.size <= Math.min(MOST_NAMES, this.rows * 0.75);
  }

  get untanglesTimes(): boolean {
    return (
      (this.repeats > this.rows / 4 && this.repeatsWithinName === 0) ||
      (this.fallsAtChange >= this.lastTimes.size - 1 && this.fallsWithin === 0)
    );
  }
}

export class LongFormSurvey {
  private readonly candidates: ReadonlyMap<number, NameCandidate>;

  /** `texts` and `numbers` are the fields of each kind, by index. */
  constructor(
    private readonly names: readonly string[],
    private readonly texts: readonly number[],
    private readonly numbers: readonly number[],
  ) {
    const ids = numbers.filter(
      (column) => this.isNamed(column) && /(id|no|number|channel)$/.test(plainWordsOf(names[column])),
    );
    this.candidates = new Map([...texts.slice(0, 32), ...ids].map((column) => [column, new NameCandidate()]));
  }

  /** `order` is any number that rises with the time. */
  add(cells: readonly string[], time: string, order: number): void {
    for (const [column, candidate] of this.candidates) candidate.add(cells[column] ?? '', time, order);
  }

  doubts(): Doubt[] {
    const recurring = [...this.candidates].filter(([, candidate]) => candidate.recurs);
    const found =
      recurring.find(([column, { untanglesTimes }]) => untanglesTimes && this.isNamed(column)) ??
      recurring.find(([column]) => this.isNamed(column)) ??
      recurring.find(([, { untanglesTimes }]) => untanglesTimes);
    if (!found) return [];
    const [column, { lastTimes }] = found;
    const name = this.names[column];
    const values = this.numbers.filter((other) => other !== column).map((other) => this.names[other]);
    const value =
      values.length === 1
        ? values[0]
        : [...values, ...this.texts.map((other) => this.names[other])].find((columnName) =>
            /(^| )(value|state|reading)$/.test(plainWordsOf(columnName)),
          );
    const remedies: Remedy[] = [
      ['tags', name],
      ...(value === undefined ? [] : [['long', `${name},${value}`] as const]),
    ];
    const examples = [...lastTimes.keys()].slice(0, 2).map(quote).join(' and ');
    const asFields = remedies[1] ? `, or ${flagOf(remedies[1])} to make a field of each` : '';
    const text = `column ${quote(name)} seems to say what each row is a reading of, such as ${examples}, and all of them would share one channel: add ${flagOf(remedies[0])} to keep them apart${asFields}`;
    return [{ text, remedies }];
  }

  private isNamed(column: number): boolean {
    const words = plainWordsOf(this.names[column]);
    return NAMES_A_THING.test(words) || NAMES_AN_ID.test(words);
  }
}
