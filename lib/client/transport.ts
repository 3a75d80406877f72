import type { MillraceClient } from './client.js';
import { datasetPath, isTransient, MillraceError } from './http.js';
import { type RetryOptions, retrying } from './retry.js';

/** One encoded batch. */
export interface Entry {
  readonly partitionKey: string;
  readonly data: Uint8Array;
}

export interface Transport {
  /** The dataset of records that name none. */
  readonly dataset?: string;
  /** For each entry: nothing once it is durable, or why it should be sent again. Throws if that would not help. */
  send(entries: readonly Entry[]): Promise<readonly (Error | undefined)[]>;
}

/** The part of `Kinesis` from `@aws-sdk/client-kinesis` that is used. Taking it in keeps the SDK out of browsers. */
export interface KinesisLike {
  putRecords(input: {
    StreamName: string;
    Records: { Data: Uint8Array; PartitionKey: string }[];
  }): Promise<{ Records?: { SequenceNumber?: string; ErrorCode?: string; ErrorMessage?: string }[] }>;
}

export function httpTransport({ connection, dataset }: MillraceClient): Transport {
  const post = async ({ data }: Entry): Promise<Error | undefined> => {
    try {
      const response = await connection.send('POST', `${datasetPath(dataset)}/records`, {}, { body: data });
      await response.arrayBuffer();
      return undefined;
    } catch (error) {
      if (isTransient(error)) return error as Error;
      // The batch is stored. A 422 only reports the refusals that its sender put in it.
      if (error instanceof MillraceError && error.status === 422) return undefined;
      throw error;
    }
  };
  return { dataset, send: (entries) => Promise.all(entries.map(post)) };
}

export function kinesisTransport(kinesis: KinesisLike, streamName: string): Transport {
  return {
    async send(entries) {
      try {
        const { Records = [] } = await kinesis.putRecords({
          StreamName: streamName,
          Records: entries.map(({ data, partitionKey }) => ({ Data: data, PartitionKey: partitionKey })),
        });
        // The call succeeds even when some entries fail.
        return entries.map((_, index) =>
          Records[index]?.SequenceNumber
            ? undefined
            : new Error(`${Records[index]?.ErrorCode}: ${Records[index]?.ErrorMessage}`),
        );
      } catch (error) {
        const { name, $fault } = error as Error & { $fault?: string };
        if (($fault === 'client' && !/Throttl|ThroughputExceeded/.test(name)) || name === 'CredentialsProviderError')
          throw error;
        return entries.map(() => error as Error);
      }
    },
  };
}

/** Sends entries until each is durable, resending only those that failed, and reports each as it gets through. */
export async function deliver<T extends Entry>(
  transport: Transport,
  entries: readonly T[],
  retry?: RetryOptions,
  onDurable?: (entry: T) => void,
): Promise<void> {
  let left = entries;
  let reasonToResend: Error | undefined;
  const sendWhatIsLeft = async (): Promise<void> => {
    const errors = await transport.send(left);
    for (const entry of left.filter((_, index) => !errors[index])) onDurable?.(entry);
    left = left.filter((_, index) => errors[index]);
    reasonToResend = errors.find(Boolean);
    if (left.length > 0) throw reasonToResend;
  };
  // What the transport itself throws is final.
  if (left.length > 0) await retrying(sendWhatIsLeft, (error) => error === reasonToResend, retry);
}
