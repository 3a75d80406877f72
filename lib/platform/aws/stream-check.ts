import { DescribeStreamSummaryCommand, type KinesisClient } from '@aws-sdk/client-kinesis';
import pRetry from 'p-retry';
import { InputError, messageOf } from '../../model/errors.js';
import { CLIENT_SETTINGS, isNamed } from './clients.js';
import { newKinesisClient } from './inbox.js';

/** A policy that the same deployment has just changed takes some seconds to count. */
const WAITS_FOR_POLICY = { retries: 4, minTimeout: 1000 } as const;

/** Throws, with the reason, if markers cannot be sent through each shard of a stream that Millrace did not make. */
export async function checkStream(
  name: string,
  arn: string,
  client: KinesisClient = newKinesisClient(CLIENT_SETTINGS.maxAttempts),
): Promise<void> {
  const refusal = (reason: string): InputError => new InputError(`existingStream: ${reason}`, 'invalid_configuration');
  const elsewhere = `Millrace writes markers to ${name} by its name, so it must be in the stack's account and region`;
  const { StreamDescriptionSummary: found } = await pRetry(
    () => client.send(new DescribeStreamSummaryCommand({ StreamName: name })),
    { ...WAITS_FOR_POLICY, shouldRetry: ({ error }) => isNamed(error, 'AccessDeniedException') },
  ).catch((error) => {
    const isElsewhere = isNamed(error, 'AccessDeniedException', 'ResourceNotFoundException');
    throw isElsewhere ? refusal(`${elsewhere}. Kinesis says: ${messageOf(error)}`) : error;
  });
  if (found?.StreamARN !== arn) throw refusal(elsewhere);
  if (found.RecordDistributionStrategy === 'AUTO') {
    throw refusal(
      `${name} has the record distribution AUTO, which ignores hash keys, so Millrace's markers would miss their shards and cuts would wait. Set it to USER_PARTITION_KEY, or use another stream`,
    );
  }
}
