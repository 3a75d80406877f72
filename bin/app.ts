// The CDK app. `-c config=FILE` reads another file than millrace.yaml, and `-c name=NAME` names the stack.
import { App } from 'aws-cdk-lib';
import { MillraceStack, readConfigFile } from '../lib/index.js';
import { InputError } from '../lib/model/errors.js';

const app = new App();
try {
  new MillraceStack(
    app,
    app.node.tryGetContext('name') ?? 'Millrace',
    readConfigFile(app.node.tryGetContext('config')),
  );
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  console.error(`millrace: ${error.message}`);
  process.exit(1);
}
