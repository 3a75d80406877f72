// The likely cause of each way in which the doctor's sample can stop.
import type { MillraceError } from '../../client/http.js';

const NEW_ACCOUNT = 'a new account may run only 10 Lambdas at once';

export function causeOfRefusal({ status, code }: MillraceError, stage: 'api' | 'stream'): string {
  const isMillraces = code !== 'unknown';
  if (status === 0) return "Nothing answers there. Give the stack's ApiUrl, or a running server's URL.";
  if (status === 401 || (status === 403 && isMillraces))
    return "It needs the write token in MILLRACE_TOKEN: on AWS, the value of the secret in the stack's WriteTokenSecret.";
  if (status === 403)
    return "The gateway refused. The URL must end with the stage, as ApiUrl does. With auth: iam, add --iam, and use a role that has grantProducer's rights.";
  if (status === 404) return "The URL is not the API's root, or the deployment is older than this command.";
  if (code === 'throttled') return 'It is at its limit. Raise stream.shards or throttle.rate, or send less.';
  if (!isMillraces) return `The api function did not run to its end. Read its log; ${NEW_ACCOUNT}.`;
  if (code !== 'internal') return 'The API refused, and says why.';
  return stage === 'stream'
    ? 'The API cannot write to the stream. Read its log: an existingStream must be imported with its key.'
    : 'The API cannot read the table, the bucket or its tokens. Read its log, and check the policy of any key of your own.';
}

/** `waiting` is the first stage that has work waiting, if any has. */
export function causeOfStall(waiting: string | undefined): string {
  if (waiting === undefined)
    return "The stream took it, but it has not been read. A new Kinesis trigger can take minutes to start, so try again. Then see whether the flush function's trigger is disabled or lacks a right, and read its log. A long stream.batchingWindow needs a longer --timeout.";
  if (waiting === 'flush')
    return 'It was read from the stream, but not cut. Another shard is far behind, markers do not reach every shard, or the trigger of the timer queue is disabled. The warning "A cut failed" in the log has any other cause.';
  return `The stage owes work, and has not done it. Read its log. On AWS, see whether its queue's trigger or its rule is disabled; ${NEW_ACCOUNT}.`;
}
