// A Lambda environment: one invocation per line in, one "ok" or "error" line out.
import { existsSync } from 'node:fs';
import { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';

const { env } = process;
const [, file, name] = /^(.*)\.([^.]+)$/.exec(env._HANDLER ?? '') ?? [];
const path = ['mjs', 'js', 'cjs'].map((ext) => `${env.LAMBDA_TASK_ROOT}/${file}.${ext}`).find(existsSync);
if (!path) throw new Error(`There is no file for the handler ${env._HANDLER}`);
const module = await import(pathToFileURL(path).href);
const handler = module[name] ?? module.default[name];

const channel = new Socket({ fd: Number(process.argv[2]) });
for await (const line of createInterface({ input: channel })) {
  const invocation = JSON.parse(line);
  const deadline = Date.now() + 1000 * Number(env.AWS_LAMBDA_FUNCTION_TIMEOUT);
  const context = {
    awsRequestId: invocation['invoke-id'],
    invokedFunctionArn: invocation['invoked-function-arn'],
    functionName: env.AWS_LAMBDA_FUNCTION_NAME,
    functionVersion: env.AWS_LAMBDA_FUNCTION_VERSION,
    memoryLimitInMB: env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE,
    getRemainingTimeInMillis: () => deadline - Date.now(),
  };
  try {
    const result = await handler(JSON.parse(invocation.payload || '{}'), context);
    channel.write(`ok ${JSON.stringify(result ?? null)}\n`);
  } catch (error) {
    console.error(env.AWS_LAMBDA_FUNCTION_NAME, error);
    const cause = error instanceof Error ? error : new Error(String(error));
    channel.write(`error ${JSON.stringify({ errorType: cause.name, errorMessage: cause.message })}\n`);
  }
}
process.exit();
