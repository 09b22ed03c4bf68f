import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { stringify } from "yaml";
import { examine } from "../../../shared/aws/doctor/doctor.ts";
import { hasPassed, reportOf } from "../../../shared/aws/doctor/report.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { ACCOUNT, AwsError, arnOf, REGION } from "../../support/aws/server.ts";
import { roleArn, secretArn, startAccount, trusting } from "../../support/doctor-account.ts";
import { scratchDir } from "../../support/scratch.ts";

const VALUE = "s3cr3t-value";
const [ON_DEMAND, SPOT] = ["L-3032A538", "L-36FBB829"];
const ECR = `${ACCOUNT}.dkr.ecr.${REGION}.amazonaws.com`;
const CERTIFICATE = arnOf("acm", "certificate/one");
const KEY = arnOf("kms", "key/one");
const DEFINITION = arnOf("ecs", "task-definition/own:3");
const HUB = "ecr-pullthroughcache/hub";

let account: Awaited<ReturnType<typeof startAccount>>;
beforeEach(async () => {
  account = await startAccount();
  for (const [name, value] of Object.entries(account.env)) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
});

const app = (id, keys = {}) => ({ id, "container-image": "public.ecr.aws/x/app", ...keys });

function doctor(context = {}, proxy = {}) {
  const file = stringify({ proxy: { authentication: "none", specs: [app("a")], ...proxy } });
  const config = join(scratchDir({ "application.yml": file }), "application.yml");
  return examine({ config, ...context }, {});
}

const failures = (findings) => findings.filter(({ verdict }) => verdict !== "ok" && verdict !== "note");

/** A deployment that needs every check, in an account that has all of it. */
function everything() {
  const { state } = account;
  const subnet = (subnetId, availabilityZone) => ({
    subnetId,
    availabilityZone,
    vpcId: "vpc-1",
    availableIpAddressCount: 50,
  });
  Object.assign(state, {
    zones: { Z1: { Name: "example.com.", Config: { PrivateZone: false } } },
    certificates: {
      [CERTIFICATE]: { Status: "ISSUED", DomainName: "*.example.com", SubjectAlternativeNames: ["*.run.example.org"] },
    },
    secrets: {
      plain: { value: VALUE },
      oidc: { value: JSON.stringify({ secret: VALUE }) },
      db: { value: JSON.stringify({ password: VALUE }) },
      [HUB]: { value: JSON.stringify({ username: VALUE, accessToken: VALUE }) },
    },
    repositories: { [`${ACCOUNT} ${REGION} team/report`]: ["3", "sha256:abc"] },
    definitions: { [DEFINITION]: "ACTIVE" },
    policies: [`arn:aws:iam::${ACCOUNT}:policy/boundary`],
    vpcs: ["vpc-1"],
    subnets: [subnet("subnet-a", "a"), subnet("subnet-b", "b")],
    keys: { [KEY]: { KeySpec: "SYMMETRIC_DEFAULT", KeyState: "Enabled" } },
    tables: { restored: { TableStatus: "ACTIVE", KeySchema: [{ AttributeName: "pk" }, { AttributeName: "sk" }] } },
  });
  delete state.quotas[SPOT];
  state.parameters["/report/key"] = VALUE;
  state.roles.report = { trust: trusting(["ec2.amazonaws.com", "ecs-tasks.amazonaws.com"]) };
  const context = {
    ...{ domain: "apps.example.com", hostedZone: "example.com:Z1", certificateArn: CERTIFICATE },
    ...{ secrets: "A=plain,B=oidc#secret", imageCache: HUB, permissionsBoundary: "boundary", kmsKeyArn: KEY },
    ...{ vpcId: "vpc-1", taskSubnets: "subnet-a", balancerSubnets: "subnet-a,subnet-b", table: "restored" },
  };
  const secrets = [
    { name: "DB", "value-from": `${secretArn("db")}:password::` },
    { name: "KEY", "value-from": "/report/key" },
  ];
  const specs = [
    app("report", {
      "container-image": `${ECR}/team/report:3`,
      "ecs-task-role": roleArn("report"),
      "ecs-managed-secrets": secrets,
    }),
    app("pinned", { "container-image": `${ECR}/team/report@sha256:abc`, "ecs-spot": true }),
    app("hub", { "container-image": "rocker/shiny" }),
    app("own", { "container-image": DEFINITION }),
  ];
  return { state, context, proxy: { "app-domain": "run.example.org", specs } };
}

it("passes an account that has everything, with calls that only read, and shows no secret's value", async () => {
  const { context, proxy } = everything();
  const findings = await doctor(context, proxy);
  expect(failures(findings)).toEqual([]);
  expect(reportOf(findings)).not.toContain(VALUE);

  const made = [...new Set(account.aws.calls.map(({ operation }) => operation))].sort();
  expect(made.filter((operation) => !/^(Get|Describe)/.test(operation))).toEqual([]);
  // So no other configuration can bring out another call.
  const folder = packagePath("shared/aws/doctor");
  const source = readdirSync(folder).map((file) => readFileSync(join(folder, file), "utf8"));
  expect([...new Set(source.join().match(/\b[A-Z]\w+(?=Command\b)/g))].sort()).toEqual(made);
  const read = account.aws.callsOf("GetSecretValue").map(({ input }) => input.SecretId);
  expect(read.sort()).toEqual([secretArn("db"), HUB, "oidc"]);
  expect(account.aws.callsOf("GetParameter").filter(({ input }) => input.WithDecryption)).toEqual([]);
});

it("names each permission that is denied, does not pass, and goes on with the other checks", async () => {
  const { context, proxy } = everything();
  const count = (await doctor(context, proxy)).length;
  const permissions = new Set(account.aws.calls.map(({ service, operation }) => `${service}:${operation}`));
  const manual = readFileSync(packagePath("docs/doctor.md"), "utf8");
  for (const permission of permissions) {
    expect(manual).toContain(permission);
    if (permission.startsWith("sts:")) continue;
    account.aws.authorize = ({ action }) => action !== permission;
    const findings = await doctor(context, proxy);
    expect(hasPassed(findings), permission).toBe(false);
    expect(findings).toHaveLength(count);
    for (const finding of failures(findings)) {
      expect(finding).toMatchObject({ verdict: "unchecked", cure: expect.stringContaining(`Allow ${permission}`) });
    }
  }
});

it("takes a call that fails for no answer", async () => {
  account.aws.inject("GetAccountSettings", { error: new AwsError("InvalidRequestContentException", "Not now.") });
  expect(failures(await doctor({ cloudFront: true }))).toMatchObject([
    { verdict: "unchecked", subject: "Lambda quota", text: "lambda:GetAccountSettings failed: Not now." },
  ]);
});

const inUsEast = CERTIFICATE.replace(REGION, "us-east-1");
const certificate =
  (changes) =>
  ({ state }) =>
    Object.assign(state.certificates[CERTIFICATE], changes);
const options =
  (changes) =>
  ({ context }) =>
    Object.assign(context, changes);
const firstApp =
  (changes) =>
  ({ proxy }) =>
    Object.assign(proxy.specs[0], changes);
const set =
  (kind, changes) =>
  ({ state }) =>
    Object.assign(state[kind], changes);
const both =
  (...changes) =>
  (setup) =>
    changes.map((change) => change(setup));
const pending = { ResourceRecord: { Name: "_a.example.com.", Type: "CNAME", Value: "_b.acm-validations.aws." } };

// biome-ignore format: one case a line
it.each([
  ["no bootstrap", set("parameters", { "/cdk-bootstrap/hnb659fds/version": undefined }), /not been bootstrapped/, `npx cdk bootstrap aws://${ACCOUNT}/${REGION}`],
  ["a bootstrap too old to look up a VPC", set("parameters", { "/cdk-bootstrap/hnb659fds/version": "7" }), /needs 8/, "npx cdk bootstrap"],
  ["another qualifier", options({ "@aws-cdk/core:bootstrapQualifier": "mine" }), /not been bootstrapped/, "--qualifier mine"],
  ["no service-linked role, under a boundary", set("roles", { AWSServiceRoleForECS: undefined }), /boundary/, "create-service-linked-role --aws-service-name ecs.amazonaws.com"],
  ["a missing zone", options({ hostedZone: "example.com:Z2" }), /no zone Z2/, "list-hosted-zones-by-name --dns-name example.com"],
  ["another domain's zone", set("zones", { Z1: { Name: "example.net." } }), /zone of example.net/, "list-hosted-zones-by-name"],
  ["an app zone that does not hold the name", options({ appHostedZone: "example.com:Z1" }), /\*.run.example.org does not lie/, "zone"],
  ["a private zone to validate in", both(options({ certificateArn: "" }), set("zones", { Z1: { Name: "example.com.", Config: { PrivateZone: true } } }), ({ proxy }) => delete proxy["app-domain"]), /private/, "public zone"],
  ["no certificate for the apps' hosts", options({ certificateArn: "" }), /would cover \*.run.example.org/, "appCertificateArn"],
  ["a missing certificate", set("certificates", { [CERTIFICATE]: undefined }), /does not exist/, "request-certificate --domain-name apps.example.com --subject-alternative-names '*.run.example.org'"],
  ["a pending certificate", certificate({ Status: "PENDING_VALIDATION", DomainValidationOptions: [pending] }), /validated/, "_a.example.com. CNAME _b.acm"],
  ["an expired certificate", certificate({ Status: "EXPIRED" }), /EXPIRED/, "request-certificate"],
  ["a wildcard one level too high", certificate({ SubjectAlternativeNames: ["*.example.org"] }), /not for \*.run.example.org\./, "request-certificate"],
  ["a wildcard for the bare domain", options({ domain: "example.com" }), /not for example.com\./, "request-certificate"],
  ["a certificate in another region", options({ certificateArn: inUsEast }), /must be in eu-west-1/, `--region ${REGION}`],
  ["CloudFront with the region's certificate", options({ cloudFront: true }), /must be in us-east-1/, "--region us-east-1"],
  ["CloudFront with a domain and no certificate", options({ cloudFront: true, certificateArn: "" }), /needs a certificate/, "us-east-1"],
  ["no way to HTTPS", options({ domain: "", hostedZone: "", certificateArn: "" }), /HTTPS/, "-c cloudFront=true"],
  ["a missing secret", set("secrets", { plain: undefined }), /plain does not exist/, "create-secret --name plain"],
  ["a secret on its way out", set("secrets", { plain: { value: VALUE, DeletedDate: 1 } }), /deletion/, "restore-secret"],
  ["an empty secret", set("secrets", { plain: {} }), /no value/, "put-secret-value"],
  ["a secret without its field", set("secrets", { oidc: { value: `{"other":"${VALUE}"}` } }), /no JSON field secret/, "put-secret-value --secret-id oidc"],
  ["a secret that is not JSON", set("secrets", { db: { value: VALUE } }), /no JSON field password/, "put-secret-value"],
  ["a cache's secret without a token", set("secrets", { [HUB]: { value: `{"username":"${VALUE}"}` } }), /field accessToken/, "put-secret-value"],
  ["a restored table's key that is gone", options({ encryptionKey: "old" }), /old does not exist/, "output EncryptionKeySecret"],
  ["a partial ARN", options({ secrets: `A=${secretArn("plain").slice(0, -7)}` }), /six characters/, secretArn("plain")],
  ["a secret in another region", options({ secrets: `A=${secretArn("plain").replace(REGION, "us-east-1")}` }), /in us-east-1/, `Region=${REGION} --region us-east-1`],
  ["a missing parameter", set("parameters", { "/report/key": undefined }), /does not exist/, "put-parameter --name /report/key"],
  ["a missing role", set("roles", { report: undefined }), /does not exist/, "create-role --role-name report"],
  ["a role that tasks may not have", set("roles", { report: { trust: trusting("ec2.amazonaws.com") } }), /does not trust/, /update-assume-role-policy.*ec2.amazonaws.com.*ecs-tasks/],
  ["a role under another path", set("roles", { report: { path: "team/", trust: {} } }), /path/, roleArn("team/report")],
  ["another account's role", firstApp({ "ecs-task-role": "arn:aws:iam::999999999999:role/report" }), /not in account/, "this account"],
  ["a missing repository", firstApp({ "container-image": `${ECR}/other` }), /no repository other/, "create-repository --repository-name other"],
  ["a missing tag", firstApp({ "container-image": `${ECR}/team/report` }), /no tag latest/, "list-images"],
  ["a repository of another region", firstApp({ "container-image": `${ECR.replace(REGION, "us-east-2")}/team/report:3` }), /in us-east-2/, "--region us-east-2"],
  ["a deregistered definition", set("definitions", { [DEFINITION]: "INACTIVE" }), /INACTIVE/, "list-task-definitions"],
  ["a missing VPC", ({ state }) => state.vpcs.pop(), /no vpc-1/, "describe-vpcs"],
  ["a missing subnet", options({ taskSubnets: "subnet-a,subnet-z" }), /no subnet-z/, "describe-subnets"],
  ["a balancer in one zone", options({ balancerSubnets: "subnet-a" }), /one zone/, "describe-subnets"],
  ["a missing boundary", options({ permissionsBoundary: "other" }), /policy\/other does not/, "list-policies"],
  ["a disabled key", set("keys", { [KEY]: { KeySpec: "SYMMETRIC_DEFAULT", KeyState: "Disabled" } }), /Disabled/, "enable-key"],
  ["a missing table", options({ table: "other" }), /no table other/, "list-tables"],
  ["a table that is not Berth's", set("tables", { restored: { KeySchema: [{ AttributeName: "id" }] } }), /keys are id/, "list-tables"],
])("finds %s, and nothing else", async (_what, spoil, text, cure) => {
  const setup = everything();
  spoil(setup);
  const findings = await doctor(setup.context, setup.proxy);
  expect(failures(findings)).toMatchObject([
    { verdict: "problem", text: expect.stringMatching(text), cure: cure.test ? expect.stringMatching(cure) : expect.stringContaining(cure) },
  ]);
  expect(hasPassed(findings)).toBe(false);
  expect(reportOf(findings)).not.toContain(VALUE);
});

it("reads CloudFront's certificate in us-east-1, and asks for none without a domain", async () => {
  account.state.certificates[inUsEast] = { Status: "ISSUED", DomainName: "Apps.Example.com" };
  expect(failures(await doctor({ cloudFront: true, domain: "apps.example.com", certificateArn: inUsEast }))).toEqual(
    [],
  );
  expect(failures(await doctor({ cloudFront: true, cognito: true }))).toEqual([]);
});

it.each([
  [undefined, "rocker/shiny", true],
  [undefined, "nginx", true],
  // Amazon's gallery has only Docker's official images.
  ["true", "nginx", false],
  ["true", "rocker/shiny", true],
  [undefined, "quay.io/jupyter/minimal-notebook", false],
])("with imageCache=%s, %s is a pull from Docker Hub: %s", async (imageCache, image, warns) => {
  const findings = await doctor({ cloudFront: true, imageCache }, { specs: [app("a", { "container-image": image })] });
  expect(failures(findings)).toMatchObject(
    warns ? [{ verdict: "warning", text: expect.stringContaining("-c imageCache=") }] : [],
  );
});

it("does not look for the roles that the deploy makes", async () => {
  const specs = [app("a", { "ecs-task-role": roleArn("finance") })];
  expect(
    failures(await doctor({ cloudFront: true, fileSystem: true, folderRoles: "finance=/finance" }, { specs })),
  ).toEqual([]);
});

describe("the quotas", () => {
  const cores = (count, keys) => ({ "container-cpu-limit": count, ...keys });
  const seats = { "minimum-seats-available": 4, "seats-per-container": 4 };
  const schedule = [{ from: "08:00", to: "18:00", seats: 20 }];

  // Two replicas of 0.5 vCPU take 2 in a deploy.
  // biome-ignore format: one case a line
  it.each([
    ["one user of the largest app", {}, { specs: [app("a", cores(1)), app("b", cores(4))] }, 2 + 4],
    ["larger and more replicas", { minReplicas: 3, maxReplicas: 3, proxyCpu: 1024 }, {}, 6 + 0.5],
    ["a size that memory rounds up", {}, { specs: [app("a", cores(1, { "container-memory-limit": "16g" }))] }, 2 + 2],
    ["apps' limits", {}, { specs: [app("a", cores(2, { "max-total-instances": 10 })), app("b", cores(1, { "max-total-instances": 5 }))] }, 2 + 25],
    ["the server's limit, filled by the largest", {}, { "max-total-instances": 12, specs: [app("a", cores(1)), app("b", cores(2, { "max-total-instances": 10 }))] }, 2 + 22],
    ["seats at their schedule's peak", {}, { specs: [app("a", cores(1, { ...seats, "seat-schedule": schedule }))] }, 2 + 6],
    ["users who share containers", {}, { specs: [app("a", cores(1, { ...seats, "max-total-instances": 40 }))] }, 2 + 10],
    ["no app that is a link", {}, { specs: [app("a"), { id: "b", "external-url": "https://example.com", "max-total-instances": 99 }] }, 2 + 0.5],
  ])("count %s", async (_what, context, proxy, needed) => {
    const run = async (quota) => {
      account.state.quotas[ON_DEMAND] = quota;
      return failures(await doctor({ cloudFront: true, maxReplicas: 2, ...context }, proxy));
    };
    expect(await run(needed)).toEqual([]);
    const cure = `--service-code fargate --quota-code ${ON_DEMAND} --desired-value ${Math.ceil(needed)} `;
    expect(await run(needed - 0.25)).toMatchObject([{ verdict: "problem", cure: expect.stringContaining(cure) }]);
  });

  it("move what Spot's quota lacks to the other", async () => {
    const specs = [app("a", cores(1, { "ecs-spot": true, "max-total-instances": 20 }))];
    const run = async (onDemand, spot) => {
      Object.assign(account.state.quotas, { [ON_DEMAND]: onDemand, [SPOT]: spot });
      const findings = failures(await doctor({ cloudFront: true, maxReplicas: 2 }, { specs }));
      return findings.map(({ verdict, subject }) => `${verdict} ${subject}`);
    };
    expect(await run(2, 20)).toEqual([]);
    expect(await run(7, 15)).toEqual(["warning Spot quota"]);
    expect(await run(6, 15)).toEqual(["problem Fargate quota", "warning Spot quota"]);
  });

  it("warn a new account, and fail it once the limits ask for more", async () => {
    Object.assign(account.state, { quotas: {}, roles: {}, lambda: { ConcurrentExecutions: 10 } });
    const findings = await doctor({ cloudFront: true });
    expect(failures(findings).map(({ subject }) => subject)).toEqual([
      "Fargate quota",
      "Lambda quota",
      "ECS's service-linked role",
    ]);
    expect(hasPassed(findings)).toBe(true);
    expect(reportOf(findings)).toContain('room for 7 more of "a"');
    expect(await doctor({ cloudFront: true }, { "max-total-instances": 100 })).toContainEqual(
      expect.objectContaining({
        subject: "Lambda quota",
        verdict: "problem",
        cure: expect.stringContaining("L-B99A9384"),
      }),
    );
  });
});

it.each([
  [{ name: "my_berth" }, /-c name takes letters/],
  [{ namespace: "corp.internal" }, /NAME:ID/],
  [{ secrets: "A=one,A=two" }, /has A twice/],
])("refuses %j as a deploy would", async (context, message) => {
  await expect(doctor({ allowHttp: true, ...context })).rejects.toThrow(message);
});

it("looks up the runtimes' images, and counts builds against the quota", async () => {
  account.state.quotas[ON_DEMAND] = 8;
  const publishing = { groups: "analysts", "max-builds": 3, runtimes: [{ language: "r", image: `${ECR}/runtime:4` }] };
  const login = { authentication: "simple", users: [{ name: "ana", password: "secret" }] };
  const proxy = { ...login, "app-domain": "apps.example.com", publishing };
  const report = reportOf(failures(await doctor({ allowHttp: true }, proxy)));
  expect(report).toMatch(/warning +Fargate quota: It is 8 vCPU.*max-builds with one published app 7\./);
  expect(report).toMatch(/PROBLEM +Image of the runtime r: There is no repository runtime/);
});
