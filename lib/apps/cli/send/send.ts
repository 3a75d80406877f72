import { randomUUID } from 'node:crypto';
import pMap from 'p-map';
import { deliver, httpTransport } from '../../../client/transport.js';
import type { ExportedSession } from '../../../formats/export-lines.js';
import type { FileReader } from '../../../formats/files/options.js';
import { OverwriteCounter } from '../../../formats/files/overwrites.js';
import { type Batch, encodeBatch } from '../../../formats/records/batch.js';
import { getOrAdd, sumOf } from '../../../model/collections.js';
import { checkDetails } from '../../../model/detail-value.js';
import { about } from '../../../model/errors.js';
import type { DetailChanges, Receipt } from '../../../model/replies.js';
import { countText } from '../../counts.js';
import { type Connected, type GlobalOptions, withApi } from '../connect.js';
import { note, showProgress } from '../output.js';
import { type BatchReceiver, postFile } from './batches.js';
import { FileSink } from './file-sink.js';
import { fileIdentityOf, lookOver, type OpenedFile, type ReadingOptions } from './open.js';
import { canAsk, Questions } from './questions.js';
import { checkReplaceable, emptySessions } from './replace.js';
import { describeFile, describeOutcome } from './report.js';
import { COMMANDS_AT_ONCE, labelSessions, requestsOf, restoreSessions } from './sessions.js';
import { withSeekablePaths } from './spool.js';

export interface SendOptions extends ReadingOptions, GlobalOptions {
  readonly close?: boolean;
  readonly replace?: boolean;
  readonly detail?: DetailChanges;
  readonly yes?: boolean;
  readonly dryRun?: boolean;
}

export function send(names: readonly string[], options: SendOptions): Promise<void> {
  about('--detail', () => checkDetails(options.detail ?? {}));
  return withSeekablePaths(names, (paths, keepOnFailure) =>
    withApi(options, (connected) => new Sending(connected, options).run(names, paths, keepOnFailure), true),
  );
}

class Sending {
  private readonly producerId = randomUUID();
  private readonly sessions = new Map<string, Set<string>>();
  private readonly streams = new Set<string>();
  private readonly sent = { rows: 0, samples: 0, refused: 0, overwrites: new OverwriteCounter() };
  /** By dataset, from before its first batch. */
  private readonly failedBefore = new Map<string, number>();
  /** From exports: those whose samples have all been read. */
  private readonly exported: ExportedSession[] = [];
  private sequence = 0;
  private inFlight: Promise<void> = Promise.resolve();

  constructor(
    private readonly connected: Connected,
    private readonly options: SendOptions,
  ) {}

  async run(names: readonly string[], paths: readonly string[], keepOnFailure: () => void): Promise<void> {
    const { connected, options } = this;
    // Every file is looked over before any is sent, so that a question never comes halfway.
    const opened = await this.open(names, paths);
    let mayHaveDeleted = false;
    const beforeDeleting = (): void => {
      mayHaveDeleted = true;
      keepOnFailure();
    };
    try {
      if (options.replace)
        await emptySessions(connected, await checkReplaceable(connected, opened), { ...options, beforeDeleting });
      await this.sendFiles(opened);
    } catch (error) {
      if (mayHaveDeleted) note('The sessions may have been deleted, and not all was sent: run the command again.');
      throw error;
    }
  }

  private async sendFiles(opened: readonly OpenedFile[]): Promise<void> {
    const { dryRun, close } = this.options;
    try {
      for (const each of opened) await this.sendFile(each);
    } finally {
      await Promise.allSettled([this.inFlight]);
    }
    const receipts = dryRun ? undefined : await this.settle();
    const failed = await pMap(this.failedBefore, async ([dataset, before]) => (await this.failedIn(dataset)) - before);
    const { text, hasLoss } = describeOutcome(this.sent, receipts, sumOf(failed, Number));
    // Closing is for good, and a closed session could take neither the mended file nor a replay.
    if (close && !dryRun && !hasLoss) await this.closeSessions();
    else if (close && !dryRun) note('Nothing was closed, since not every row was stored. millrace close does that.');
    for (const reason of dryRun ? [] : await this.notDerived()) note(`  warning  ${reason}`);
    if (text) note(text);
    if (hasLoss) process.exitCode = 1;
  }

  private async closeSessions(): Promise<void> {
    const { clientOf } = this.connected;
    const requests = requestsOf(this.sessions);
    await pMap(requests, ({ dataset, session }) => clientOf(dataset).closeAll({ session }), COMMANDS_AT_ONCE);
  }

  /** Why a field that should be derived in one of the files' streams has no samples. */
  private async notDerived(): Promise<string[]> {
    const { datasets, clientOf } = this.connected;
    const isSent = ({ stream }: { readonly stream: string }): boolean => this.streams.has(stream);
    const deriving = datasets.filter(({ name, derived }) => this.sessions.has(name) && derived?.some(isSent));
    const found = await pMap(deriving, async ({ name }) => (await clientOf(name).status()).notDerived ?? []);
    return found.flat().flatMap((field) => (isSent(field) ? field.reason : []));
  }

  private async open(names: readonly string[], paths: readonly string[]): Promise<OpenedFile[]> {
    const { connected, options } = this;
    const questions = canAsk() && !options.yes && !options.dryRun && !names.includes('-') ? new Questions() : undefined;
    const inputs = names.map((name, index) => ({ name: name === '-' ? 'standard input' : name, path: paths[index] }));
    try {
      const opened: OpenedFile[] = [];
      for (const input of inputs) opened.push(await lookOver(connected, input, options, questions));
      return opened;
    } finally {
      questions?.close();
    }
  }

  private async sendFile(opened: OpenedFile): Promise<void> {
    const { name, file, reader } = opened;
    const { dataset, zoneOf, setTag } = opened.options;
    const sink = new FileSink(dataset, this.connected.datasets, this.sent.overwrites, setTag);
    const identity = fileIdentityOf(opened);
    let batchCount = 0;
    const { dryRun } = this.options;
    const receiver: BatchReceiver = {
      post: async (batch) => {
        // Where duplicates are kept, only a key that outlives this command can tell the same file sent again from new events.
        const needsKey = batch.frames.some(({ label }) => sink.keepsDuplicates(label));
        const text = `file/${identity}/${batchCount++}`;
        if (!dryRun) await this.post({ ...batch, key: needsKey ? { text, lasting: true } : undefined });
      },
      restore: async (sessions) => {
        await this.inFlight;
        if (!dryRun) await restoreSessions(this.connected.client, sessions);
      },
    };
    await postFile(reader, sink, this.exported, receiver, () =>
      showProgress(`${name}: ${Math.floor(file.progress * 100)}%, ${countText(sink.counts.rows)} rows`),
    );
    await this.inFlight;
    for (const stream of sink.streams) this.streams.add(stream);
    note(describeFile(name, reader, sink, zoneOf(dataset), this.options.dryRun ?? false));
    if (!this.options.dryRun) await sink.units.send(unitsOfNumbers(reader, sink), this.connected.clientOf);
    for (const [owner, sessions] of sink.sessions)
      for (const session of sessions) getOrAdd(this.sessions, owner, () => new Set()).add(session);
    for (const name of ['rows', 'samples', 'refused'] as const) this.sent[name] += sink.counts[name];
  }

  /** One at a time, which keeps their order; the next is read while this one travels. */
  private async post(batch: Batch): Promise<void> {
    const { client } = this.connected;
    const producer = { id: this.producerId, sequence: this.sequence++, countsSamples: true };
    const entry = { partitionKey: this.producerId, data: encodeBatch({ ...batch, producer }) };
    for (const { label } of batch.frames)
      if (!this.failedBefore.has(label)) this.failedBefore.set(label, await this.failedIn(label));
    await this.inFlight;
    this.inFlight = deliver(httpTransport(client), [entry], client.connection.options);
    this.inFlight.catch(() => undefined);
  }

  /** What a stage gave up may be too damaged to show whose it was, so it is in no receipt. */
  private async failedIn(dataset: string): Promise<number> {
    return (await this.connected.clientOf(dataset).status()).setAside.failed ?? 0;
  }

  /** Waits until all can be read, and returns what became of it in each dataset. */
  private async settle(): Promise<Receipt[]> {
    showProgress('Waiting until it can be read at every level');
    const { client, clientOf } = this.connected;
    await restoreSessions(client, this.exported);
    const requests = requestsOf(this.sessions);
    await pMap(requests, ({ dataset, session }) => clientOf(dataset).flush({ all: true, session }), COMMANDS_AT_ONCE);
    // With no session to flush, a cut for a name that nobody has still brings the refused rows into `rejects`.
    if (requests.length === 0) await client.flush({ session: this.producerId });
    const { detail } = this.options;
    if (detail)
      for (const [dataset, sessions] of this.sessions) await labelSessions(clientOf(dataset), sessions, detail);
    return pMap(this.sessions.keys(), (dataset) => clientOf(dataset).receipt(this.producerId));
  }
}

function unitsOfNumbers(reader: FileReader, { fields }: FileSink): Map<string, string> {
  return new Map([...(reader.units?.() ?? [])].filter(([field]) => fields.number.has(field)));
}
