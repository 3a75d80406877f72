import type { Construct } from 'constructs';
export function acknowledgeFindings(_scope: Construct): void {}
