import { existsSync } from "node:fs";
import { Command, InvalidArgumentError } from "commander";
import { pair, readJson } from "./arguments.ts";

interface DoctorOptions {
  context?: Record<string, string>;
  profile?: string;
  region?: string;
}

const CDK_SETTINGS = "cdk.json";

function addContext(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [name, value] = pair(text) ?? [];
  if (name === undefined || value === undefined) throw new InvalidArgumentError("Write it as NAME=VALUE.");
  return { ...earlier, [name]: value };
}

export const doctorCommand = new Command("doctor")
  .description("Check an AWS account and a configuration before cdk deploy, changing nothing")
  .option(
    "-c, --context <NAME=VALUE>",
    `An option of cdk deploy, over those in ${CDK_SETTINGS}; repeatable`,
    addContext,
  )
  .option("--profile <name>", "The AWS profile")
  .option("--region <name>", "The region (default: AWS_REGION, or the profile's)")
  .action(async ({ context, profile, region }: DoctorOptions): Promise<void> => {
    // The SDK is pinned to a release that supports this Node, so its notice about later ones is only noise.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
    const { examine } = await import("../../shared/aws/doctor/doctor.ts");
    const { hasPassed, reportOf } = await import("../../shared/aws/doctor/report.ts");
    const settings = (existsSync(CDK_SETTINGS) ? await readJson(CDK_SETTINGS) : {}) as DoctorOptions | null;
    const target = { profile: profile ?? settings?.profile, region };
    const findings = await examine({ ...settings?.context, ...context }, target);
    console.log(reportOf(findings));
    if (!hasPassed(findings)) process.exitCode = 1;
  });
