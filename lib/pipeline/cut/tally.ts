// What one cut counts and sets aside, for the group and for each producer.
import { type Section, sectionOf } from '../../formats/segment/layout.js';
import { getOrAdd, groupBy, sumOf } from '../../model/collections.js';
import { type Frame, type Run, rowOf, sampleCount } from '../../model/columns/rows.js';
import type { DerivedField } from '../../model/config/types.js';
import { DAY_MS } from '../../model/time/duration.js';
import { coalesce } from '../../model/time/span.js';
import { addCount, type Counts, type GroupState, type ProducerState } from '../../store/cuts/state.js';
import type { Delivery } from '../../store/logs/blocks.js';
import { senderNumber } from '../../store/raw/replacements.js';
import { frameOfRefusals, refusalsOf } from '../../store/rejects/refusals.js';
import { reasonOf, type SetAsideLabel } from '../../store/rejects/rejects.js';

/** Within a cut, a row's ordinal also says which delivery it came in. */
export const ORDINALS_PER_DELIVERY = 2 ** 26;

const MOST_RANGES = 32;
const MOST_PRODUCERS = 20_000;

export class Tally {
  readonly counts: Counts;
  /** Each section is labelled with the reason for which it was set aside. */
  readonly setAside: Section[] = [];
  private readonly producers: Map<string, ProducerState>;
  private readonly producerOfDelivery: (ProducerState | undefined)[] = [];
  /** These are the fields that were derived before sending, by the number of the delivery. */
  private readonly derivedOfDelivery = new Map<number, readonly DerivedField[]>();
  private readonly senderNumbers = new Map<ProducerState | undefined, number>();

  constructor(state: GroupState) {
    this.counts = state.counts;
    this.producers = new Map(state.producers.map((producer) => [producer.id, producer]));
  }

  /** Returns the delivery's number, or nothing if it is a resend. Its key may show that some or all of it is a repeat. */
  admit(
    { producer: sender, arrivalMs, rounded = 0, derived }: Delivery,
    repeatedRecords: number,
    isRepeat: boolean,
  ): number | undefined {
    const producer =
      sender &&
      getOrAdd(this.producers, sender.id, () => ({
        id: sender.id,
        taken: [],
        lastArrivalMs: 0,
        lateRecords: 0,
        repeatedRecords: 0,
        setAside: {},
      }));
    const isResend =
      sender && producer?.taken.some(([first, last]) => first <= sender.sequence && sender.sequence <= last);
    if (producer && !isResend) {
      const spans = [...producer.taken, [sender.sequence, sender.sequence]].map(([first, last]) => ({
        from: first,
        to: last + 1,
      }));
      producer.taken = coalesce(spans).map(({ from, to }) => [from, to - 1]);
      producer.lastArrivalMs = arrivalMs;
      if (sender.countsSamples) producer.acceptedSamples ??= 0;
      producer.repeatedRecords += repeatedRecords;
    }
    if (isResend || isRepeat) {
      this.counts.repeatedBatches++;
      return undefined;
    }
    this.counts.rounded += rounded;
    if (producer?.acceptedSamples !== undefined) this.senderNumbers.set(producer, senderNumber(producer.id));
    if (derived) this.derivedOfDelivery.set(this.producerOfDelivery.length, derived);
    return this.producerOfDelivery.push(producer) - 1;
  }

  /** Tells whether a row came in a batch for which this field had been computed before. */
  isDerivedAlready({ source, ordinals }: Run, name: string, row: number): boolean {
    if (this.derivedOfDelivery.size === 0 || !ordinals) return false;
    const derived = this.derivedOfDelivery.get(Math.floor(ordinals[row] / ORDINALS_PER_DELIVERY));
    return derived?.some(([stream, field]) => stream === source.stream && field === name) ?? false;
  }

  refuse(frame: Frame, arrivalMs: number): void {
    for (const [reason, refusals] of groupBy(refusalsOf(frame), (refusal) => refusal.reason)) {
      this.setAside.push({ ...frameOfRefusals(refusals, arrivalMs), label: reason });
      addCount(this.counts.setAside, reason, refusals.length);
    }
  }

  putAside(run: Run, label: SetAsideLabel): void {
    if (run.times.length === 0) return;
    const reason = reasonOf(label);
    this.setAside.push(sectionOf(run, label));
    addCount(this.counts.setAside, reason, run.times.length);
    this.forEachProducer(run, (producer) => addCount(producer.setAside, reason, 1));
  }

  noteLate(run: Run): void {
    this.counts.late += sampleCount(run);
    this.forEachProducer(run, (producer) => producer.lateRecords++);
  }

  /** Counts accepted rows for the producers that ask, and returns each row's sender if there is any such. */
  noteSenders({ ordinals = new Float64Array(0), columns }: Run): Float64Array | undefined {
    if (this.senderNumbers.size === 0) return undefined;
    const producers = Array.from(
      ordinals,
      (ordinal) => this.producerOfDelivery[Math.floor(ordinal / ORDINALS_PER_DELIVERY)],
    );
    const senders = Float64Array.from(producers, (producer) => this.senderNumbers.get(producer) ?? 0);
    const samples = new Int32Array(producers.length);
    for (const column of columns) for (let at = 0; at < column.values.length; at++) samples[rowOf(column, at)]++;
    for (const [row, producer] of producers.entries())
      if (producer?.acceptedSamples !== undefined) producer.acceptedSamples += samples[row];
    return senders.some((sender) => sender !== 0) ? senders : undefined;
  }

  get setAsideRecords(): number {
    return sumOf(this.setAside, (section) => section.times.length);
  }

  /** Producers are remembered for a day after their last batch. */
  producersAt(timeMs: number): ProducerState[] {
    const recent = [...this.producers.values()].filter((producer) => producer.lastArrivalMs > timeMs - DAY_MS);
    // A group sees only its own share of a producer's numbers. Gaps far behind the newest will never be filled.
    for (const { taken } of recent)
      if (taken.length > MOST_RANGES)
        taken.splice(0, taken.length - MOST_RANGES + 1, [taken[0][0], taken[taken.length - MOST_RANGES][1]]);
    return recent.sort((a, b) => b.lastArrivalMs - a.lastArrivalMs).slice(0, MOST_PRODUCERS);
  }

  private forEachProducer({ ordinals = new Float64Array(0) }: Run, count: (producer: ProducerState) => void): void {
    for (let row = 0; row < ordinals.length; row++) {
      const producer = this.producerOfDelivery[Math.floor(ordinals[row] / ORDINALS_PER_DELIVERY)];
      if (producer) count(producer);
    }
  }
}
