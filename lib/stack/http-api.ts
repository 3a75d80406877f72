import { Duration } from 'aws-cdk-lib';
import { AuthorizationType, EndpointType, LambdaIntegration, ResponseType, RestApi } from 'aws-cdk-lib/aws-apigateway';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { ENV } from '../platform/aws/environment.js';
import { deploymentNameOf, type Foundation, HandlerFunction } from './handler-function.js';

const THROTTLED = 'the API is at its limit, throttle.rate: send it again';

/** The REST API, its one Lambda, and its tokens. */
export class HttpApi extends Construct {
  readonly restApi: RestApi;
  readonly function: LambdaFunction;
  readonly tokens?: { readonly read: Secret; readonly write: Secret; readonly admin: Secret };

  constructor(scope: Construct, id: string, foundation: Foundation) {
    super(scope, id);
    const { config, resources } = foundation;
    const token = (name: string, description: string): Secret =>
      new Secret(this, name, {
        description,
        encryptionKey: resources.encryptionKey,
        generateSecretString: { excludePunctuation: true, passwordLength: 48 },
      });
    const tokens =
      config.auth === 'token'
        ? {
            read: token('ReadToken', "Millrace's read token"),
            write: token('WriteToken', "Millrace's write token"),
            admin: token('AdminToken', "Millrace's admin token, which may also delete"),
          }
        : undefined;
    this.tokens = tokens;
    this.function = new HandlerFunction(this, 'Handler', foundation, {
      handler: 'api',
      description: 'Millrace API',
      timeout: Duration.seconds(29),
      memoryMb: 1769,
      environment: tokens && {
        [ENV.readTokenSecret]: tokens.read.secretArn,
        [ENV.writeTokenSecret]: tokens.write.secretArn,
        [ENV.adminTokenSecret]: tokens.admin.secretArn,
      },
    }).function;
    for (const secret of Object.values(tokens ?? {})) secret.grantRead(this.function);

    this.restApi = new RestApi(this, 'Rest', {
      restApiName: deploymentNameOf(foundation),
      endpointTypes: [EndpointType.REGIONAL],
      // Binary whatever the Accept header says. LocalStack's image ignores the first, and knows the second.
      binaryMediaTypes: ['*/*', 'application/*'],
      // The role is one for the whole account, and not this construct's to take.
      cloudWatchRole: false,
      deployOptions: { throttlingRateLimit: config.throttle.rate, throttlingBurstLimit: config.throttle.burst },
    });
    // The gateway has one such reply for all routes, and Telegraf would drop its batch on the usual 429.
    this.restApi.addGatewayResponse('Throttled', {
      type: ResponseType.THROTTLED,
      statusCode: '503',
      responseHeaders: { 'Retry-After': "'1'" },
      templates: {
        'application/json': JSON.stringify({ message: THROTTLED, error: { code: 'throttled', message: THROTTLED } }),
      },
    });
    const integration = new LambdaIntegration(this.function, { allowTestInvoke: false });
    const { root } = this.restApi;
    root.addMethod('GET', integration);
    root.addResource('health').addMethod('GET', integration);
    const ping = root.addResource('ping');
    for (const method of ['GET', 'HEAD']) ping.addMethod(method, integration);
    const routes = root.addResource('{proxy+}');
    routes.addMethod('ANY', integration, {
      authorizationType: tokens ? AuthorizationType.NONE : AuthorizationType.IAM,
    });
    // A preflight is never signed. The function answers it, since a mock integration fails under the binary type above.
    if (!tokens && config.corsOrigins.length > 0) routes.addMethod('OPTIONS', integration);
  }
}
