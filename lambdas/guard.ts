// Runs during a deployment, before any other function is updated, and fails it if the configuration would misread data.
import type { CloudFormationCustomResourceEvent } from 'aws-lambda';
import { messageOf } from '../lib/model/errors.js';
import { setting } from '../lib/platform/aws/environment.js';
import { checkStream } from '../lib/platform/aws/stream-check.js';
import { checkStoredSettings } from '../lib/store/stored-settings.js';
import { context } from './runtime.js';

/** A stream is checked only when it is new to the stack, so that a change made to it since cannot fail a rollback. */
async function check(event: CloudFormationCustomResourceEvent): Promise<void> {
  await checkStoredSettings(context);
  const arn = event.ResourceProperties?.ExistingStream;
  const isKnown = event.RequestType === 'Update' && event.OldResourceProperties?.ExistingStream === arn;
  if (arn && !isKnown) await checkStream(setting('stream'), arn);
}

export async function handler(event: CloudFormationCustomResourceEvent): Promise<void> {
  const { RequestType, ResponseURL, StackId, RequestId, LogicalResourceId } = event;
  const Reason = RequestType === 'Delete' ? undefined : await check(event).then(() => undefined, messageOf);
  const body = {
    Status: Reason === undefined ? 'SUCCESS' : 'FAILED',
    Reason,
    PhysicalResourceId: LogicalResourceId,
    StackId,
    RequestId,
    LogicalResourceId,
  };
  // As bytes, since the URL is signed for a request without a content type.
  const response = await fetch(ResponseURL, {
    method: 'PUT',
    body: Buffer.from(JSON.stringify(body)),
    signal: AbortSignal.timeout(20_000),
  });
  if (!response.ok) throw new Error(`CloudFormation answered ${response.status}`);
}
