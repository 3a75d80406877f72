import { defineConfig } from 'vitest/config';

// No AWS client may find its way to AWS from a test. The stack tests point theirs at LocalStack.
const env = {
  AWS_ENDPOINT_URL: 'http://127.0.0.1:9',
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: 'test',
  AWS_REGION: 'us-east-1',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  CDK_DISABLE_CLI_TELEMETRY: 'true',
  MILLRACE_URL: '',
  // Far from every zone that a test uses, so that any use of the machine's own shows.
  TZ: 'Pacific/Marquesas',
};
const slow = ['test/deployed/**', 'test/services/**', 'test/package/**'];
// The simulation's bundle is loaded as it is, or it would be as slow as its modules.
const server = { deps: { external: [/\/\.cache\//] } };
const common = { env, server, testTimeout: 180_000, hookTimeout: 600_000, setupFiles: ['test/support/setup.ts'] };

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      { test: { ...common, name: 'unit', include: ['test/**/*.test.ts'], exclude: slow } },
      { test: { ...common, name: 'services', include: ['test/services/*.test.ts'] } },
      { test: { ...common, name: 'package', include: ['test/package/*.test.ts'] } },
      {
        test: {
          ...common,
          name: 'stack',
          include: ['test/deployed/*.test.ts'],
          globalSetup: ['test/deployed/deploy.ts'],
          testTimeout: 600_000,
        },
      },
    ],
  },
});
