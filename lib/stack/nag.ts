// Where the construct departs from cdk-nag's AWS Solutions pack, and why. Apps that run the pack inherit these.
import { Validations } from 'aws-cdk-lib';
import { CfnPolicy } from 'aws-cdk-lib/aws-iam';
import { CfnFunction } from 'aws-cdk-lib/aws-lambda';
import type { IConstruct } from 'constructs';

const API_REASONS = {
  APIG1: "Access logs need the account's one API Gateway logging role, which a construct must not take over.",
  APIG2:
    'The function validates each request. The gateway cannot, since bodies are also binary, gzipped or line protocol.',
  APIG3: 'A web ACL is a fixed monthly charge. Attach one to restApi.deploymentStage if you need it.',
  APIG4: 'The function checks a token on every route but the health checks and the viewer page, which hold no data.',
  APIG6: 'Execution logs need the same account-wide role. The function logs its own failures.',
  COG4: 'Callers are machines with a token or IAM credentials, not Cognito users.',
  SMG4: 'Rotating a token on a timer would lock out devices. It can be rotated at any time with no deployment.',
};

export function acknowledgeFindings(millrace: IConstruct): void {
  const acknowledge = (scope: IConstruct, rule: string, reason: string): void =>
    Validations.of(scope).acknowledge({ id: `AwsSolutions-${rule}`, reason });
  for (const [rule, reason] of Object.entries(API_REASONS)) acknowledge(millrace.node.findChild('Api'), rule, reason);
  acknowledge(
    millrace.node.findChild('Storage'),
    'S1',
    'Access logs would add an object for every few requests. Bring a bucket that logs if you need them.',
  );
  for (const child of millrace.node.findAll()) {
    if (child instanceof CfnFunction)
      acknowledge(child, 'L1', 'Node.js 24 is the runtime that this release is made for, and is supported until 2028.');
    if (child instanceof CfnPolicy) {
      acknowledge(
        child,
        'IAM5',
        'Each wildcard is the objects under one key prefix, or what Lambda demands for a failure destination or a VPC.',
      );
    }
  }
}
