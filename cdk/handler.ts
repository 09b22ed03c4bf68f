import {
  ArnFormat,
  Duration,
  aws_iam as iam,
  aws_lambda as lambda,
  type aws_logs as logs,
  Names,
  Stack,
  type aws_s3 as s3,
} from "aws-cdk-lib";
import { Construct } from "constructs";
import { type FunctionName, functionName, variables } from "../shared/aws/constants.ts";
import { packagePath } from "../shared/base/package-path.ts";
import { acknowledge } from "./acknowledge.ts";
import { logGroup } from "./log-group.ts";

/** What every function of one deployment has in common. */
export interface HandlerSettings {
  readonly prefix: string;
  readonly environment: Record<string, string>;
  readonly logRetention: logs.RetentionDays | undefined;
}

export const functionPrefix = (scope: Construct): string =>
  Names.uniqueResourceName(scope, { maxLength: 48, separator: "-" });

export function handlerSettings(
  scope: Construct,
  releases: s3.IBucket,
  logRetention?: logs.RetentionDays,
): HandlerSettings {
  const prefix = functionPrefix(scope);
  const environment = { [variables.releaseBucket]: releases.bucketName, [variables.functionPrefix]: prefix };
  return { prefix, environment, logRetention };
}

export function functionArn(scope: Construct, prefix: string, name: FunctionName): string {
  return Stack.of(scope).formatArn({
    service: "lambda",
    resource: "function",
    resourceName: functionName(prefix, name),
    arnFormat: ArnFormat.COLON_RESOURCE_NAME,
  });
}

/** One of the prebuilt functions, with a role and a log of its own. */
export class Handler extends Construct {
  readonly function: lambda.Function;
  readonly role: iam.Role;

  constructor(scope: Construct, name: FunctionName, settings: HandlerSettings, timeout = Duration.minutes(5)) {
    super(scope, name);
    const log = logGroup(this, "Log", settings.logRetention);
    this.role = new iam.Role(this, "Role", { assumedBy: new iam.ServicePrincipal("lambda.amazonaws.com") });
    log.grantWrite(this.role);
    this.function = new lambda.Function(this, "Function", {
      functionName: functionName(settings.prefix, name),
      description: `Berth: ${name}`,
      runtime: lambda.Runtime.NODEJS_24_X,
      architecture: lambda.Architecture.ARM_64,
      code: lambda.Code.fromAsset(packagePath("dist/aws/lambdas")),
      handler: `${name}.handler`,
      memorySize: 1024,
      timeout,
      role: this.role,
      logGroup: log,
      environment: settings.environment,
    });
    acknowledge(this.function, { L1: "Berth is tested on this Node, which is a long-term release." });
  }
}
