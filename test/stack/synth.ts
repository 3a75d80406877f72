import { App, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Millrace, readConfigFile } from '../../lib/index.js';
import { tempFolder } from '../support/files.js';

/** Uses every stage. */
export const FULL = { ...readConfigFile('examples/observatory/millrace.yaml'), postgres: { secret: 'connection' } };
FULL.datasets.default = { rollups: { levels: '1s..1y' } };

/** `props` may be a function of the stack, for props that are constructs. `after` may add to the stack. */
export function synth(props = {}, after = () => {}) {
  const app = new App({ outdir: tempFolder() });
  const stack = new Stack(app, 'Test');
  const millrace = new Millrace(stack, 'Millrace', typeof props === 'function' ? props(stack) : props);
  after(millrace, stack);
  const template = Template.fromStack(stack);
  const all = (type) => Object.values(template.findResources(`AWS::${type}`));
  const idOf = (construct) => stack.getLogicalId(construct.node.defaultChild);
  const statementsOf = (role) =>
    all('IAM::Policy')
      .filter(({ Properties }) => Properties.Roles[0].Ref === idOf(role))
      .flatMap(({ Properties }) => Properties.PolicyDocument.Statement);
  return { app, stack, millrace, template, all, idOf, statementsOf };
}

/** A template's value as text, with each reference as its logical id. */
export function textOf(value) {
  if (typeof value === 'string') return value;
  return value['Fn::Join']?.[1].map(textOf).join(value['Fn::Join'][0]) ?? value['Fn::GetAtt']?.[0] ?? value.Ref;
}
