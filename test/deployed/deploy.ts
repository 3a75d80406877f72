// Starts LocalStack and PostgreSQL, and runs the real `cdk bootstrap` and `cdk deploy`.

import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SecretsManager } from '@aws-sdk/client-secrets-manager';
import { parse, stringify } from 'yaml';
import { freePort, mustRun, start } from '../support/processes.js';
import { startPostgres } from '../support/servers/postgres.js';
import { outputsOf } from './outputs.js';

const window = { period: '1h', idle: '1h', step: '1s' };
const quick = { delay: '1s' };

const CONFIG = {
  stream: { shards: 3, batchingWindow: '1s' },
  stages: { '1h': quick, '1d': quick, '1M': quick, '1y': quick, tables: quick, samples: quick, postgres: quick },
  postgres: { secret: 'millrace-postgres' },
  datasets: {
    default: { timezone: 'America/New_York', samples: false },
    live: { window: { period: '2s', idle: '5s' }, rollups: { levels: '1s..1y' } },
    aligned: { window: { ...window, tolerance: 4 } },
    dropping: { window: { ...window, tolerance: 0, late: 'drop' } },
    deleting: { window, rollups: { levels: '1h..1d' } },
    events: { duplicates: 'keep', groups: 2 },
    ...parse(readFileSync('examples/observatory/millrace.yaml', 'utf8')).datasets,
  },
};

export default async function deploy({ provide }) {
  process.env.AWS_EC2_METADATA_DISABLED = 'true';
  const folder = mkdtempSync(join(tmpdir(), 'millrace-stack-'));
  const stops = [() => rmSync(folder, { recursive: true })];
  const stopAll = async () => {
    for (const stop of stops.toReversed()) await stop();
  };
  try {
    const port = await freePort();
    const localstack = await start('localstack/start', [String(port)], /^Ready\./m);
    stops.push(() => localstack.stop().then(() => writeFileSync('.cache/localstack.log', localstack.output())));
    const postgres = await startPostgres();
    stops.push(postgres.stop);

    const aws = {
      endpoint: `http://127.0.0.1:${port}`,
      region: 'us-east-1',
      credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
    };
    await new SecretsManager(aws).createSecret({ Name: CONFIG.postgres.secret, SecretString: postgres.url });
    // The app is built already, and building it again would pull it from under other tests.
    const cdk = ['npx', 'cdk', '--no-notices', '--app', 'node dist/app.js', '--output', join(folder, 'cdk.out')];
    const env = { LOCALSTACK_PORT: String(port) };
    const [configFile, outputsFile] = [join(folder, 'millrace.yaml'), join(folder, 'outputs.json')];
    writeFileSync(configFile, stringify(CONFIG));
    await mustRun('localstack/run', [...cdk, 'bootstrap'], { env });
    await mustRun(
      'localstack/run',
      [...cdk, 'deploy', '--require-approval', 'never', '-c', `config=${configFile}`, '--outputs-file', outputsFile],
      { env },
    );
    provide('deployment', {
      aws,
      env,
      postgresUrl: postgres.url,
      outputs: await outputsOf(aws, 'Millrace', outputsFile),
    });
  } catch (error) {
    await stopAll();
    throw error;
  }
  return stopAll;
}
