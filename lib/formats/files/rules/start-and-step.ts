// A start and a step that stand above the grid.
import { parseUnix, scaleToNs, type WallTime } from '../../../model/time/instants.js';
import { plainNumber } from '../grid/numbers.js';
import { DATE_ORDERS, type DateOrder, isClock, ordersBySpelling, parseWritten } from '../times/dates.js';
import { type Fact, factNamed, type Title, whereIs } from './title.js';
import { timeUnitOf } from './units.js';
import { splitZone } from './zone-names.js';

/** Row n is `offset + n * ns / per` from the start. A third of a second is then as exact on the last row as on the first. */
export interface RowStep {
  readonly ns: bigint;
  readonly per: bigint;
  readonly offset: bigint;
  readonly origin: string;
}

export interface TitleStart {
  readonly time: WallTime & { readonly hasClock: boolean };
  readonly text: string;
  /** An abbreviation that stood after it. */
  readonly zone?: string;
  readonly origin: string;
  /** Its label says that it is the start. A bare date and time may be those of the export. */
  readonly isSure: boolean;
}

const UNIT = '( (in )?(s|sec|seconds|ms|us|µs|ns|min|[km]? ?hz|sa s|s s))?';
const STEP = new RegExp(
  `^(delta ?[xt]|dt|(x |wf |time )?inc(rement)?|xincrement|(time|x) ?step|((sampl(e|ing)|log(ging)?|scan|time|record(ing)?) )?interval|sampl(e|ing) (period|time)|abtastintervall)${UNIT}$`,
);
const RATE = new RegExp(`^((sampl(e|ing)|scan|data|log(ging)?) ?(rate|freq(uency)?)|fs|abtastrate)${UNIT}$`);
const OFFSET = new RegExp(`^(x0|t0|start|x ?origin|x ?start|wf start offset)${UNIT}$`);
const START =
  /^((test|log(ging)?|record(ing)?|measurement|acquisition|session|wf) )?(start(ed)?( at)?|begin|trigger|t0|startzeit)( ?(date|time|timestamp|date ?(and )?time))?( utc)?$/;
const DATE = /^((start|log|test|trigger) )?(date|datum|date ?time)( of test)?$/;
const CLOCK = /^((start|log|test|trigger) )?(time|zeit|uhrzeit)$/;
const RATE_UNITS: Readonly<Record<string, bigint>> = { '': 1n, k: 1000n, M: 1_000_000n, G: 1_000_000_000n };
const BILLION = 1_000_000_000n;

/** A fact's number in billionths, and the unit that follows it or ends its label. */
function amountOf({ value, label }: Fact, extraDigits = 0): { billionths: bigint; unit: string } | undefined {
  const [, digits, suffix] = /^([-+]?[\d.,]+(?:e[-+]?\d+)?) ?(\D*)$/i.exec(value) ?? [];
  const plain = digits && (plainNumber(digits, 'point') ?? plainNumber(digits, 'comma'));
  if (!plain || /^[1-9]\d{0,2},\d{3}$/.test(digits)) return undefined;
  const [mantissa, exponent = 0] = plain.replace(/^([+-]?)\./, '$10.').split(/e/i);
  const billionths = parseUnix(`${mantissa}e${Number(exponent) + extraDigits}`, 's');
  const unit =
    suffix.trim() || (/[([]([^)\]]+)[)\]]$|[ _]([kM]?Hz|[mun]?s|sec|min)$/.exec(label)?.slice(1).join('') ?? '');
  return billionths === undefined ? undefined : { billionths, unit };
}

/** In billionths of a nanosecond. */
function durationOf(fact: Fact | undefined): bigint | undefined {
  const amount = fact && amountOf(fact, 9);
  const unit = amount && (amount.unit === '' ? 's' : timeUnitOf({ name: '', unit: amount.unit }));
  return amount && unit && scaleToNs(amount.billionths, unit) / BILLION;
}

export function stepInTitle(title: Title): RowStep | undefined {
  const offset = (durationOf(factNamed(title, OFFSET)) ?? 0n) / BILLION;
  const step = factNamed(title, STEP);
  const ns = durationOf(step);
  if (step && ns && ns > 0n) return { ns, per: BILLION, offset, origin: whereIs(step) };
  const rate = factNamed(title, RATE);
  const amount = rate && amountOf(rate);
  const prefix = amount && /^(?:([kMG]?)(?:Hz|hz|HZ|Sa?\/s|sps|SPS))?$/.exec(amount.unit);
  if (!prefix || amount.billionths <= 0n) return undefined;
  return { ns: BILLION * BILLION, per: amount.billionths * RATE_UNITS[prefix[1] ?? ''], offset, origin: whereIs(rate) };
}

/** Nothing if its day and month could be swapped. */
function readStart(
  written: string,
  given: DateOrder | undefined,
): Pick<TitleStart, 'time' | 'text' | 'zone'> | undefined {
  const [text, zone] = splitZone(written);
  const open = ordersBySpelling(text);
  const times = (given ? [given] : open.length > 0 ? open : DATE_ORDERS).flatMap(
    (order) => parseWritten(text, order) ?? [],
  );
  return times.length > 0 && times.every(({ wallMs }) => wallMs === times[0].wallMs)
    ? { time: times[0], text: written, zone }
    : undefined;
}

export function startInTitle(title: Title, order?: DateOrder): TitleStart | undefined {
  const clock = title.facts.findLast(({ words, value }) => (CLOCK.test(words) || START.test(words)) && isClock(value));
  for (const label of [START, DATE]) {
    for (const fact of title.facts.filter(({ words }) => label.test(words)).reverse()) {
      const alone = readStart(fact.value, order);
      const joined =
        alone && !alone.time.hasClock && clock ? readStart(`${fact.value} ${clock.value}`, order) : undefined;
      const isSure = label === START || (joined !== undefined && START.test(clock?.words ?? ''));
      const found = joined ?? alone;
      const zone = /utc$/.test(fact.words) ? 'UTC' : found?.zone;
      if (found) return { ...found, zone, origin: whereIs(fact), isSure };
    }
  }
  return undefined;
}
