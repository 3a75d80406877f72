import { defineConfig } from 'vitest/config';
import { compiledLib } from './test/support/compiled-lib.js';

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
// What is compiled already is loaded as it is.
const server = { deps: { external: [/\/\.cache\//] } };
const common = { env, server, testTimeout: 600_000, hookTimeout: 600_000, setupFiles: ['test/support/setup.ts'] };

// The simulation and the comparisons with DuckDB make much short-lived garbage.
const execArgv = ['--max-semi-space-size=64'];
const shared = { execArgv, isolate: false, restoreMocks: true, unstubEnvs: true };
const plugins = [await compiledLib()];

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      // Its files share their workers, so that the code is loaded and optimised once.
      { plugins, test: { ...common, ...shared, name: 'unit', include: ['test/**/*.test.ts'], exclude: slow } },
      { plugins, test: { ...common, name: 'services', include: ['test/services/*.test.ts'] } },
      { plugins, test: { ...common, name: 'package', include: ['test/package/*.test.ts'] } },
      {
        plugins,
        test: {
          ...common,
          name: 'stack',
          include: ['test/deployed/*.test.ts'],
          globalSetup: ['test/deployed/deploy.ts'],
          testTimeout: 1_200_000,
        },
      },
    ],
  },
});
