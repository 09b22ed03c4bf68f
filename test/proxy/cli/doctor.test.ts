import { join } from "node:path";
import { expect, it } from "vitest";
import { runBerth } from "../../support/berth.ts";
import { startAccount } from "../../support/doctor-account.ts";
import { scratchDir } from "../../support/scratch.ts";

const NO_KEYS = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };
const NO_REGION = { AWS_REGION: undefined, AWS_DEFAULT_REGION: undefined };
const doctor = (env, args, files = {}) => runBerth(["doctor", ...args], { cwd: scratchDir(files), env });

it("checks the demo by the context of cdk.json, under which -c lies, and exits with 1 on a problem", async () => {
  const { env, state } = await startAccount();
  const files = { "cdk.json": JSON.stringify({ context: { cloudFront: true, minReplicas: 3 } }) };
  const good = await doctor(env, [], files);
  expect(good).toMatchObject({ code: 0, stderr: "" });
  expect(good.stdout).toMatch(/3 replicas take 3 during a deploy.*No problem found\.\n$/s);

  state.quotas["L-3032A538"] = 4;
  const bad = await doctor(env, ["-c", "minReplicas=4", "--context", "maxReplicas=5", "--region", "eu-north-1"], files);
  expect(bad.code).toBe(1);
  expect(bad.stdout).toMatch(/PROBLEM +Fargate quota.*\n +Cure: aws .* --desired-value 6 --region eu-north-1\n/);
  expect(bad.stdout).toContain("Not ready to deploy: 1 problem.");
});

it("takes the credentials and the region of --profile, and puts it in its cures", async () => {
  const { aws, env, state } = await startAccount();
  const { accessKeyId } = aws.credentialsFor("other");
  const config = `[profile other]\nregion = eu-west-3\naws_access_key_id = ${accessKeyId}\naws_secret_access_key = mock\n`;
  const AWS_CONFIG_FILE = join(scratchDir({ config }), "config");
  state.parameters = {};
  const { stdout } = await doctor({ ...env, ...NO_REGION, AWS_CONFIG_FILE }, [
    "--profile",
    "other",
    "-c",
    "cloudFront=true",
  ]);
  expect(stdout).toContain("npx cdk bootstrap aws://123456789012/eu-west-3 --profile other");
  expect(new Set(aws.calls.map(({ caller }) => caller))).toEqual(new Set(["other"]));
});

it.each([
  ["no credentials", NO_KEYS, [], /Credentials: None were found.*\n.*aws sso login/],
  ["credentials that AWS refuses", { AWS_ACCESS_KEY_ID: "UNKNOWN" }, [], /Credentials: AWS refuses them/],
  ["no region", NO_REGION, [], /No region is set.*\n.*--region/],
  ["a slip in an option", {}, ["-c", "cloudfront=true"], /Did you mean -c cloudFront/],
  ["an option without a value", {}, ["-c", "cloudFront"], /NAME=VALUE/],
  ["a configuration that is not there", {}, ["-c", "config=absent.yml"], /absent\.yml/],
])("says so when given %s, and checks nothing else", async (_what, variables, args, message) => {
  const { aws, env } = await startAccount();
  const { code, stdout, stderr } = await doctor({ ...env, ...variables }, args);
  expect(stdout + stderr).toMatch(message);
  expect(stderr).not.toContain("    at ");
  expect({ code, calls: aws.calls }).toEqual({ code: 1, calls: [] });
});
