import { aws_ec2 as ec2, Stack } from "aws-cdk-lib";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Berth } from "../../cdk/index.ts";
import { DEPLOYMENT_PARTITION } from "../../shared/store/constants.ts";
import { suiteCleanUps } from "../support/berth.ts";
import { app, configFile, stacksFor } from "./templates.ts";

const arn = (service, resource) => `arn:aws:${service}:eu-west-1:123456789012:${resource}`;
const role = (name) => `arn:aws:iam::123456789012:role/${name}`;
const secret = arn("secretsmanager", "secret:team/db-AbC123");

const [proxy, launch, stop, expire, taskEvents, release, execution] = [
  "ProxyRole",
  ...["launch", "stop", "expire", "taskevents"].map((name) => `Functions${name}Role`),
  "ReleasereleaseRole",
  "AppsExecutionRole",
].map((name) => `<Berth${name}>`);
const everyRole = [proxy, launch, stop, expire, taskEvents, release, execution, "<DataUserFilesSharedRole>"];

describe("a deployment with a domain, users' folders and roles", () => {
  const cleanUps = suiteCleanUps();
  let stacks: ReturnType<typeof stacksFor>;
  const whoMay = (...question) => everyRole.filter((caller) => stacks.allows(caller, ...question));

  beforeAll(() => {
    const specs = [
      app({ "container-volumes": ["/home/#{proxy.userId}:/home"], "container-env": { API_TOKEN: "written-here" } }),
      app({ id: "own", "container-image": arn("ecs", "task-definition/reports:7") }),
      app({
        id: "trusted",
        "ecs-task-role": role("user-#{proxy.userId}"),
        "ecs-managed-secrets": [{ name: "DB", "value-from": `${secret}:password::` }],
      }),
    ];
    const keys = { specs, "app-domain": "apps.example.com", authentication: "ldap", "heartbeat-rate": "${RATE}" };
    const ldap = { url: "ldaps://ldap.example.com/dc=example", "user-dn-pattern": "uid={0}" };
    const options = {
      config: configFile({ ...keys, ldap }, {}, cleanUps.add),
      domain: "berth.example.com",
      hostedZone: "example.com:Z0123456789",
      fileSystem: true,
      allowedCidrs: "10.0.0.0/8",
      appRoles: role("user-*"),
      secrets: "RATE=team/rate",
    };
    stacks = stacksFor(options, cleanUps.add);
  });
  afterAll(cleanUps.run);

  it("keeps the data in a stack of its own, and retains it", () => {
    for (const type of ["DynamoDB::Table", "S3::Bucket", "SecretsManager::Secret", "EFS::FileSystem"]) {
      const places = stacks.all(type).map(({ stackName, DeletionPolicy }) => `${stackName} ${DeletionPolicy}`);
      expect(new Set(places)).toEqual(new Set(["BerthData RetainExceptOnCreate"]));
    }
    expect(stacks.properties("DynamoDB::Table")).toMatchObject([
      {
        BillingMode: "PAY_PER_REQUEST",
        PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
        TimeToLiveSpecification: { Enabled: true },
      },
    ]);
    expect(new Set(stacks.properties("Logs::LogGroup").map((group) => group.RetentionInDays))).toEqual(new Set([30]));
  });

  it("replaces replicas without a dip, rolls back a bad release, and does not wait for the drain", () => {
    expect(stacks.properties("ECS::Service")[0].DeploymentConfiguration).toMatchObject({
      MinimumHealthyPercent: 100,
      MaximumPercent: 200,
      DeploymentCircuitBreaker: { Enable: true, Rollback: true },
      EarlySuccessCriteria: { Enable: true, SourceServiceRevisionCleanup: "DEFERRED" },
    });
    expect(stacks.properties("ECS::Service")[0].DesiredCount).toBeUndefined();
    expect(stacks.properties("ApplicationAutoScaling::ScalableTarget")).toMatchObject([{ MinCapacity: 2 }]);
  });

  it("issues certificates and records for the portal and for the instances' host names", () => {
    const names = ["berth.example.com", "*.apps.example.com"];
    expect(stacks.properties("CertificateManager::Certificate").map(({ DomainName }) => DomainName)).toEqual(names);
    expect(stacks.properties("Route53::RecordSet").map(({ Name }) => Name)).toEqual(names.map((name) => `${name}.`));
    expect(stacks.properties("ElasticLoadBalancingV2::ListenerCertificate")).toHaveLength(1);
    expect(stacks.properties("ElasticLoadBalancingV2::Listener")).toMatchObject([
      { Port: 443, DefaultActions: [{ Type: "forward" }] },
      { Port: 80, DefaultActions: [{ Type: "redirect" }] },
    ]);
    expect(stacks.revision.settings).toMatchObject({
      "proxy.public-url": "https://berth.example.com",
      "proxy.internal": { port: 8081, url: expect.stringMatching(/^http:\/\/proxy\.berth-\w+\.internal:8081$/) },
      server: { "secure-cookies": true },
    });
  });

  it("opens these connections and no others", () => {
    const rules = (kind) => [
      ...stacks.properties(`EC2::SecurityGroup${kind}`),
      ...stacks
        .all("EC2::SecurityGroup")
        .flatMap(({ id, Properties }) =>
          (Properties[`SecurityGroup${kind}`] ?? []).map((rule) => ({ GroupId: id, ...rule })),
        ),
    ];
    const short = (id) => /FrontDoor|Proxy|Apps|UserFiles/.exec(id)?.[0] ?? id;
    const peer = (rule) => short(rule.CidrIp ?? rule.SourceSecurityGroupId ?? rule.DestinationSecurityGroupId);
    const ports = ({ FromPort, ToPort }) => (FromPort === ToPort ? FromPort : "all");
    const between = [
      "Apps > Proxy:8081",
      "Apps > UserFiles:2049",
      "FrontDoor > Proxy:8080",
      "FrontDoor > Proxy:9090",
      "Proxy > Apps:all",
      "Proxy > Proxy:9090",
    ];

    const incoming = rules("Ingress").map((rule) => `${peer(rule)} > ${short(rule.GroupId)}:${ports(rule)}`);
    expect(incoming.sort()).toEqual(["10.0.0.0/8 > FrontDoor:443", "10.0.0.0/8 > FrontDoor:80", ...between]);
    const outgoing = rules("Egress")
      .filter(({ GroupId }) => short(GroupId) !== "UserFiles")
      .map((rule) => `${short(rule.GroupId)} > ${peer(rule)}:${ports(rule)}`);
    expect(outgoing.sort()).toEqual(
      [...between, "Apps > 0.0.0.0/0:443", "Proxy > 0.0.0.0/0:443", "Proxy > 0.0.0.0/0:636"].sort(),
    );
  });

  it("lets only the launch function run tasks, and only Berth's, in the apps' cluster, with listed roles", () => {
    const inCluster = { "ecs:cluster": "<BerthAppsCluster>" };
    const passed = { "iam:PassedToService": "ecs-tasks.amazonaws.com" };
    expect(whoMay("ecs:RunTask", arn("ecs", "task-definition/berth-app-x:1"), inCluster)).toEqual([launch]);
    expect(whoMay("ecs:RunTask", arn("ecs", "task-definition/reports:8"), inCluster)).toEqual([launch]);
    expect(whoMay("ecs:RunTask", arn("ecs", "task-definition/payroll:1"), inCluster)).toEqual([]);
    expect(whoMay("ecs:RunTask", arn("ecs", "task-definition/berth-app-x:1"), { "ecs:cluster": "other" })).toEqual([]);
    expect(whoMay("iam:PassRole", role("user-ana"), passed)).toEqual([launch]);
    for (const other of [role("admin"), proxy, launch]) expect(whoMay("iam:PassRole", other, passed)).toEqual([]);
    expect(whoMay("ecs:StopTask", arn("ecs", "task/<BerthAppsCluster>/1"))).toEqual([launch, stop, expire]);
    expect(whoMay("ecs:StopTask", arn("ecs", "task/<BerthProxyCluster>/1"))).toEqual([]);
  });

  it("lets the sweep and the teardown call themselves, and nobody else call them", () => {
    const teardown = "<BerthTeardownteardownRole>";
    const callersOf = (name) => {
      const { FunctionName } = stacks.properties("Lambda::Function").find((one) => one.Handler === `${name}.handler`);
      const question = ["lambda:InvokeFunction", arn("lambda", `function:${FunctionName}`)];
      return [...everyRole, teardown].filter((caller) => stacks.allows(caller, ...question));
    };
    expect([callersOf("expire"), callersOf("teardown")]).toEqual([[expire], [teardown]]);
  });

  it("keeps the table, the configuration, secrets and users' tokens from whoever does not need them", () => {
    const readersOf = (pk) => whoMay("dynamodb:GetItem", "<DataTable>", { "dynamodb:LeadingKeys": [pk] });
    expect(readersOf("any other")).toEqual([proxy, launch, stop, expire, taskEvents]);
    expect(readersOf(DEPLOYMENT_PARTITION)).toEqual([...readersOf("any other"), release]);
    expect(whoMay("dynamodb:DeleteTable", "<DataTable>")).toEqual([]);
    expect(whoMay("s3:PutObject", "<DataReleases>/config/current.json")).toEqual([release]);
    expect(whoMay("s3:GetObject", "<DataEnvironmentFiles>/environment/d/i.env")).toEqual([execution]);
    expect(whoMay("secretsmanager:GetSecretValue", secret)).toEqual([execution]);
    expect(whoMay("secretsmanager:GetSecretValue", "<DataEncryptionKey>")).not.toContain(execution);
    expect(stacks.properties("IAM::Role").flatMap(({ ManagedPolicyArns = [] }) => ManagedPolicyArns)).toEqual([]);
  });

  it("admits to the file system only by IAM and through an access point", () => {
    const [{ FileSystemPolicy }] = stacks.properties("EFS::FileSystem");
    expect(FileSystemPolicy.Statement.map(({ Effect }) => Effect)).toEqual(["Deny", "Deny"]);
    expect(JSON.stringify(FileSystemPolicy)).toContain("elasticfilesystem:AccessPointArn");
    expect(stacks.revision.settings["proxy.ecs.file-system-role"]).toBe("<DataUserFilesSharedRole>");
    expect(stacks.revision.settings["proxy.ecs.task-role"]).toBeUndefined();
    expect(stacks.warnings.join()).toContain("share one task role");
  });

  it("warns of a secret written into the file, and puts it in no template", () => {
    expect(stacks.warnings.filter((text) => text.includes("is a secret"))).toEqual([
      expect.stringMatching(/^In the app (?!undefined)[\w-]+, container-env.API_TOKEN is a secret/),
    ]);
    expect(JSON.stringify(stacks.assembly.stacks.map(({ template }) => template))).not.toContain("written-here");
  });
});

it("exports the same from the data stack however the network is set up, so that a switch can be deployed", () => {
  const exportsWith = (options) => {
    const { Outputs } = stacksFor({ allowHttp: true, ...options }).assembly.getStackByName("BerthData").template;
    return Object.keys(Outputs).sort();
  };
  expect(exportsWith({ publicIps: true })).toEqual(exportsWith({ internal: true }));
});

const ranges = (length) => Array.from({ length }, (_, index) => `10.${index}.0.0/16`).join();

it.each([
  [/62 rules/, { allowedCidrs: ranges(31), domain: "apps.example.com", hostedZone: "example.com:Z1" }],
  [/Response timeout per origin/, { cloudFront: true, cloudFrontTimeoutSeconds: 121 }],
])("warns of a quota that must be raised: %s", (warning, options) => {
  expect(stacksFor(options).warnings.join()).toMatch(warning);
});

describe("what is refused at synth", () => {
  const http = (proxy = {}, more = {}, files = {}) => ({ allowHttp: true, config: configFile(proxy, files), ...more });
  const withApp = (keys, more = {}) => http({ specs: [app(keys)] }, more);

  it.each([
    ["no word on HTTPS", () => ({}), /HTTPS needs a domain.*-c allowHttp=true/],
    ["a domain outside its zone", () => ({ domain: "a.org", hostedZone: "b.org:Z1" }), /does not lie in/],
    ["a URL as the domain", () => http({}, { domain: "https://a.org" }), /must be a host name/],
    ["a flag that is none", () => ({ allowHttp: "yes" }), /-c allowHttp takes true or false/],
    ["one replica and a long drain", () => http({}, { minReplicas: 1, drainMinutes: 61 }), /at least 2.*\n.*an hour/],
    ["any role at all", () => http({}, { appRoles: "*" }), /appRoles takes ARNs/],
    ["no way out", () => http({}, { natGateways: 0 }), /could not pull their images. Set publicIps/],
    [
      "ECS Exec under the file system's role",
      () => withApp({ "ecs-enable-execute-command": true }, { fileSystem: true }),
      /need a task role/,
    ],
    ["a missing file", () => ({ allowHttp: true, config: "absent.yml" }), /absent.yml/],
    ["a privileged app", () => withApp({ "container-privileged": true }), /container-privileged: Fargate/],
    ["a host folder", () => withApp({ "container-volumes": ["/data:/data"] }), /-c fileSystem=true/],
    ["this machine's variables", () => http({ title: "${PATH}" }), /\$\{PATH\} has no value[\s\S]*-c secrets=/],
    ["an unlisted role", () => withApp({ "ecs-task-role": role("b") }, { appRoles: role("a") }), /does not list/],
    ["roles by expression", () => withApp({ "ecs-task-role": role("#{proxy.userId}") }), /List the roles/],
    [
      "one role for the app and for ECS",
      () => withApp({ "ecs-task-role": role("a"), "ecs-execution-role": role("a") }),
      /could read other users' tokens/,
    ],
  ])("%s", (_what, options, message) => expect(() => stacksFor(options())).toThrow(message));

  it("public subnets without public addresses, as in an account's default VPC", () => {
    const stack = new Stack();
    const subnetConfiguration = [{ name: "Public", subnetType: ec2.SubnetType.PUBLIC }];
    const vpc = new ec2.Vpc(stack, "Vpc", { subnetConfiguration });
    expect(() => new Berth(stack, "Berth", { vpc, allowHttp: true })).toThrow(/public subnets.*-c publicIps=true/);
  });
});
