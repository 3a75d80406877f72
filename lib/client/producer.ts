import { encodeBatch } from '../formats/records/batch.js';
import { BatchBuilder } from '../formats/records/batch-builder.js';
import { RecordFields } from '../formats/records/record-fields.js';
import { type Target, Targets } from '../formats/records/targets.js';
import { sumOf, upTo } from '../model/collections.js';
import { InputError, quote } from '../model/errors.js';
import { DEFAULT_NAME, groupOf } from '../model/source.js';
import { checkRange } from '../model/time/instants.js';
import { addFields, type SourceName, type TelemetryColumns, type TelemetryRecord, timeOf } from './records.js';
import type { RetryOptions } from './retry.js';
import { deliver, type Entry, type Transport } from './transport.js';

export interface ProducerOptions extends Omit<SourceName, 'tags'>, RetryOptions {
  readonly transport: Transport;
  /** For times that are text without an offset. */
  readonly timezone?: string;
  /**
   * How long a record may wait for others to share its batch.
   * @default 1000
   */
  readonly lingerMs?: number;
  /**
   * Sessions are spread over this many partition keys, up to 4. Each carries at most one shard's 1 MB/s.
   * @default 1
   */
  readonly partitions?: number;
  /**
   * `write` waits while this many batches, of up to 1 MB each, are not acknowledged.
   * @default 8
   */
  readonly maxQueuedBatches?: number;
  /** Hears of a failure in the background. The batches are kept, and the next call tries them again. */
  readonly onError?: (error: unknown) => void;
}

/** One partition key. Its batches go one at a time, which keeps their order. */
interface Lane {
  readonly id: string;
  readonly builder: BatchBuilder;
  readonly queue: Entry[];
  sequence: number;
}

/** One batch from each then fits the 5 MB of a PutRecords call. */
const MOST_PARTITIONS = 4;

/** Batches records into the binary format. Each batch is numbered, so that a resend is stored once. */
export class Producer {
  private readonly lanes: readonly Lane[];
  private readonly fields = new RecordFields();
  private readonly targets = new Targets(() => undefined);
  private sending: Promise<void> | undefined;
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly options: ProducerOptions) {
    const { partitions = 1 } = options;
    if (!upTo(MOST_PARTITIONS).includes(partitions - 1))
      throw new InputError(`partitions: give a whole number from 1 to ${MOST_PARTITIONS}`);
    this.lanes = upTo(partitions).map(() => ({
      id: crypto.randomUUID(),
      builder: new BatchBuilder(),
      queue: [],
      sequence: 0,
    }));
  }

  /** For `MillraceClient.receipt`: one for each partition. */
  get ids(): string[] {
    return this.lanes.map(({ id }) => id);
  }

  /** Await it: it waits while Kinesis is throttled. Only an `InputError` means that the record was not taken. */
  async write(record: TelemetryRecord): Promise<void> {
    const target = this.targetOf(record);
    const time = timeOf(record.time, this.options.timezone);
    this.fields.clear();
    addFields(this.fields, record.fields);
    this.laneOf(target).builder.add(target, time, this.fields);
    await this.afterAdding();
  }

  async writeColumns(columns: TelemetryColumns): Promise<void> {
    const { times } = columns;
    const fields = Object.entries(columns.fields);
    const uneven = fields.find(([, values]) => values.length !== times.length);
    if (uneven)
      throw new InputError(`field ${quote(uneven[0])} has ${uneven[1].length} values for ${times.length} times`);
    times.forEach(checkRange);
    const target = this.targetOf(columns);
    const { builder } = this.laneOf(target);
    for (let row = 0; row < times.length; row++) {
      this.fields.clear();
      for (const [name, values] of fields) this.fields.addNumber(name, values[row]);
      builder.add(target, times[row], this.fields);
    }
    await this.afterAdding();
  }

  /** Resolves once all that was written is durable. */
  async flush(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.enqueue(true);
    const last = this.lanes.map(({ queue }) => queue.at(-1));
    await this.sendWhile(() => this.lanes.some(({ queue }, index) => queue.includes(last[index] as Entry)));
  }

  /** Ends sources, after all that was written is acknowledged. A session closes when all its sources have ended. */
  async end(...sources: readonly SourceName[]): Promise<void> {
    const targets = (sources.length > 0 ? sources : [{}]).map((source) => this.targetOf(source));
    await this.flush();
    for (const target of targets) this.laneOf(target).builder.end(target);
    await this.flush();
  }

  private targetOf({ dataset, session, stream, tags = {} }: SourceName): Target {
    const { options } = this;
    const names = [
      dataset ?? options.dataset ?? options.transport.dataset,
      session ?? options.session,
      stream ?? options.stream,
    ];
    return this.targets.of([...names.map((name) => name ?? DEFAULT_NAME), ...Object.entries(tags).flat().map(String)]);
  }

  private laneOf({ source }: Target): Lane {
    return this.lanes[groupOf(source.session, this.lanes.length)];
  }

  private get queued(): number {
    return sumOf(this.lanes, ({ queue }) => queue.length);
  }

  private async afterAdding(): Promise<void> {
    const { lingerMs = 1000, maxQueuedBatches = 8, onError = () => undefined } = this.options;
    this.timer ??= setTimeout(() => this.flush().catch(onError), lingerMs);
    this.enqueue(false);
    if (this.queued > 0 && !this.sending) this.sendWhile(() => this.queued > 0).catch(onError);
    await this.sendWhile(() => this.queued >= Math.max(1, maxQueuedBatches));
  }

  private enqueue(all: boolean): void {
    for (const lane of this.lanes) {
      for (const batch of all ? lane.builder.takeAll() : lane.builder.takeFull()) {
        const data = encodeBatch({ ...batch, producer: { id: lane.id, sequence: lane.sequence++ } });
        lane.queue.push({ partitionKey: lane.id, data });
      }
    }
  }

  private async sendWhile(isNeeded: () => boolean): Promise<void> {
    while (isNeeded()) {
      this.sending ??= this.sendFirstOfEachLane().finally(() => {
        this.sending = undefined;
      });
      await this.sending;
    }
  }

  private sendFirstOfEachLane(): Promise<void> {
    const firsts = this.lanes.flatMap(({ queue }) => (queue.length > 0 ? [{ ...queue[0], queue }] : []));
    return deliver(this.options.transport, firsts, this.options, ({ queue }) => queue.shift());
  }
}
