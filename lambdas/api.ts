import { readFileSync } from 'node:fs';
import type { APIGatewayProxyEvent, APIGatewayProxyResult } from 'aws-lambda';
import type { Tokens } from '../lib/api/access.js';
import { createApi } from '../lib/api/api.js';
import { failureReply } from '../lib/api/failure.js';
import { setting } from '../lib/platform/aws/environment.js';
import { baseUrlOf, requestOf, resultOf } from '../lib/platform/aws/gateway-event.js';
import { CachedSecret } from '../lib/platform/aws/secrets.js';
import { checkConfig, context } from './runtime.js';

function secretTokens(): Tokens {
  const secrets = (['readTokenSecret', 'writeTokenSecret', 'adminTokenSecret'] as const).map(
    (name) => new CachedSecret(setting(name)),
  );
  return async (maxAgeMs) => {
    const [read, write, admin] = await Promise.all(secrets.map((secret) => secret.get(maxAgeMs)));
    return { read, write, admin };
  };
}

const api = createApi(context, {
  tokens: context.config.auth === 'iam' ? undefined : secretTokens(),
  viewerPage: () => readFileSync(new URL('viewer.html', import.meta.url), 'utf8'),
});

export async function handler(event: APIGatewayProxyEvent): Promise<APIGatewayProxyResult> {
  try {
    await checkConfig();
    return await resultOf(await api(requestOf(event), baseUrlOf(event)));
  } catch (error) {
    return resultOf(failureReply(error, context.log));
  }
}
