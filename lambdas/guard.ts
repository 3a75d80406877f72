// Runs during a deployment, before any other function is updated, and fails it if the configuration would misread data.
import type { CloudFormationCustomResourceEvent } from 'aws-lambda';
import { messageOf } from '../lib/model/errors.js';
import { checkStoredShapes } from '../lib/store/dataset-shapes.js';
import { context } from './runtime.js';

export async function handler(event: CloudFormationCustomResourceEvent): Promise<void> {
  const { RequestType, ResponseURL, StackId, RequestId, LogicalResourceId } = event;
  const Reason =
    RequestType === 'Delete' ? undefined : await checkStoredShapes(context).then(() => undefined, messageOf);
  const body = {
    Status: Reason ? 'FAILED' : 'SUCCESS',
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
