import { GetParameterCommand, SSMClient } from "@aws-sdk/client-ssm";
import type { Account } from "./account.ts";
import { ask, check, type Finding, ok, problem } from "./finding.ts";
import type { Plan } from "./plan.ts";

const DEFAULT_QUALIFIER = "hnb659fds";
/** What the CDK's templates ask for, and what looking up a VPC does. */
const VERSIONS = { deploy: 6, lookUp: 8 };

/** Reads the parameter that a deploy's templates read. */
export function checkBootstrap(account: Account, { options }: Plan): Promise<Finding[]> {
  return check("Bootstrap", async () => {
    const qualifier = options.text("@aws-cdk/core:bootstrapQualifier");
    const Name = `/cdk-bootstrap/${qualifier ?? DEFAULT_QUALIFIER}/version`;
    const call = account.client(SSMClient).send(new GetParameterCommand({ Name }));
    const reply = await ask("ssm:GetParameter", call, "ParameterNotFound");
    const cure = account.command(`npx cdk bootstrap aws://${account.id}/${account.region}`, { qualifier });
    if (!reply) return problem(`The CDK has not been bootstrapped in ${account.region}.`, cure);
    const version = reply.Parameter?.Value;
    const needed = options.text("vpcId") ? VERSIONS.lookUp : VERSIONS.deploy;
    if (Number(version) >= needed) return ok(`Version ${version}.`);
    return problem(`It is of version ${version}, and this deploy needs ${needed}.`, cure);
  });
}
