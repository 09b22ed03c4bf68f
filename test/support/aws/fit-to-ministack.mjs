// Runs after the CDK app. MiniStack refuses a whole template for one resource that it cannot make, so those go.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const UNKNOWN = [
  "AWS::EC2::EIP",
  "AWS::EC2::NatGateway",
  "AWS::EC2::SecurityGroupIngress",
  "AWS::EC2::SecurityGroupEgress",
  "AWS::ApplicationAutoScaling::ScalableTarget",
  "AWS::ApplicationAutoScaling::ScalingPolicy",
  "AWS::ECS::ClusterCapacityProviderAssociations",
];

const isLeftOut = ({ Type, Properties }) =>
  UNKNOWN.includes(Type) ||
  (Type === "AWS::CloudWatch::Alarm" && Properties.Metrics) ||
  // These refer to one of the above.
  (Type === "AWS::EC2::Route" && Properties.NatGatewayId) ||
  Type === "AWS::CloudWatch::Dashboard";

const folder = process.env.CDK_OUTDIR;
for (const name of readdirSync(folder).filter((file) => file.endsWith(".template.json"))) {
  const template = JSON.parse(readFileSync(join(folder, name), "utf8"));
  const kept = Object.fromEntries(Object.entries(template.Resources).filter(([, resource]) => !isLeftOut(resource)));
  for (const resource of Object.values(kept)) resource.DependsOn &&= resource.DependsOn.filter((id) => id in kept);
  writeFileSync(join(folder, name), JSON.stringify({ ...template, Resources: kept }));
}
