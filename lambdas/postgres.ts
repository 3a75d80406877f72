import { sinkToPostgres } from '../lib/pipeline/postgres/stage.js';
import { setting } from '../lib/platform/aws/environment.js';
import { CachedSecret } from '../lib/platform/aws/secrets.js';
import { context, stageHandler } from './runtime.js';

const SECRET_AGE_MS = 60_000;
const secret = new CachedSecret(setting('postgresSecret'));
const resolved = { ...context, config: { ...context.config, postgresServer: JSON.parse(setting('postgresServer')) } };

export const handler = stageHandler((group) => sinkToPostgres(resolved, group, () => secret.get(SECRET_AGE_MS)));
