// What an organization may ask of everything in its accounts.
import { aws_iam as iam, type aws_kms as kms, aws_logs as logs, Stack } from "aws-cdk-lib";
import type { Construct } from "constructs";

interface Rules {
  readonly permissionsBoundary: iam.IManagedPolicy | undefined;
  readonly kmsKey: kms.IKey | undefined;
  readonly deletionProtection: boolean;
}

/** For a construct that has all its children. */
export function applyRules(scope: Construct, { permissionsBoundary, kmsKey, deletionProtection }: Rules): void {
  for (const node of scope.node.findAll()) {
    if (kmsKey && node instanceof logs.CfnLogGroup) node.kmsKeyId = kmsKey.keyArn;
    if (permissionsBoundary && node instanceof iam.CfnRole)
      node.permissionsBoundary = permissionsBoundary.managedPolicyArn;
  }
  if (deletionProtection) Stack.of(scope).terminationProtection = true;
}

/** Lets a role use the key through the services that hold Berth's data, and never directly. */
export function grantKey(key: kms.IKey | undefined, role: iam.IRole, use: "read" | "write"): void {
  if (!key) return;
  const services = ["s3", "dynamodb", "secretsmanager", "ssm"];
  role.addToPrincipalPolicy(
    new iam.PolicyStatement({
      actions: use === "write" ? ["kms:Decrypt", "kms:GenerateDataKey"] : ["kms:Decrypt"],
      resources: [key.keyArn],
      conditions: { StringLike: { "kms:ViaService": services.map((service) => `${service}.*`) } },
    }),
  );
}
