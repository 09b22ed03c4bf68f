import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { refusedChanges } from "../../shared/aws/fixed-layout.ts";
import { suiteCleanUps } from "../support/berth.ts";
import { app, configFile, stacksFor } from "./templates.ts";

const cleanUps = suiteCleanUps();
afterAll(cleanUps.run);

const LOGIN = "arn:aws:secretsmanager:eu-west-1:123456789012:secret:registry-AbC123";
const [PROXY, VIEWERS, SHARED] = ["<BerthProxyRole>", "<DataViewerFilesSharedRole>", "<DataUserFilesSharedRole>"];

function deployWith(publishing, options = {}, proxy = {}) {
  const config = configFile({ "app-domain": "apps.example.com", publishing, ...proxy }, {}, cleanUps.add);
  return stacksFor({ config, domain: "berth.example.com", hostedZone: "example.com:Z1", ...options }, cleanUps.add);
}

describe("the one key", () => {
  let [off, on]: Array<ReturnType<typeof stacksFor>> = [];
  beforeAll(() => {
    [off, on] = [deployWith(undefined), deployWith({ groups: "analysts" })];
  });
  const whoMay = (stacks, ...question) =>
    stacks.all("IAM::Role").flatMap(({ id }) => (stacks.allows(id, ...question) ? id : []));

  it("adds only a security group and its rules, so turning it off takes no data away", () => {
    const [before, after] = [off, on].map(({ assembly }) => assembly.stacks.map(({ template }) => template));
    expect(after[0]).toEqual(before[0]);
    const added = Object.entries(after[1].Resources).filter(([id]) => !before[1].Resources[id]);
    expect([...new Set(added.map(([, { Type }]) => Type.replace(/(In|E)gress$/, "")))]).toEqual([
      "AWS::EC2::SecurityGroup",
    ]);
    expect(Object.keys(before[1].Resources).filter((id) => !after[1].Resources[id])).toEqual([]);
    for (const { revision } of [off, on])
      expect(revision.settings["proxy.publishing"]).toEqual({ bucket: "<DataReleases>", folder: null });
    expect(off.warnings.join()).not.toMatch(/publishing/i);
  });

  it("opens the published files to the proxy alone, and lets it write nothing else", () => {
    for (const action of ["s3:GetObject", "s3:PutObject", "s3:DeleteObject"]) {
      expect(whoMay(on, action, "<DataReleases>/published/one/two")).toEqual([PROXY]);
      expect(whoMay(off, action, "<DataReleases>/published/one/two")).toEqual([]);
    }
    for (const key of ["code/one.json.gz", "config/current.json"]) {
      expect(whoMay(on, "s3:PutObject", `<DataReleases>/${key}`)).toEqual(["<BerthReleasereleaseRole>"]);
      expect(whoMay(on, "s3:DeleteObject", `<DataReleases>/${key}`)).toEqual([]);
    }
  });

  it("warns that the stock runtimes come from Docker Hub", () => {
    expect(on.warnings.join()).toMatch(/the runtime python-3\.13.*the runtime r-4\.5.* comes from Docker Hub/);
  });
});

describe("with viewers' folders, a mirror and a private registry", () => {
  let stacks: ReturnType<typeof stacksFor>;
  beforeAll(() => {
    const publishing = {
      groups: "analysts",
      "viewer-folders": "/srv/berth/viewers",
      "python-index-url": "http://mirror.example.com:8443/simple",
      folder: "/of/the/docker/host",
    };
    const options = { fileSystem: true, viewerFileSystem: true, imageCache: true, appOutboundPorts: "5432" };
    const specs = [app({ "container-volumes": ["/data:/data"], "ecs-repository-credentials-parameter": " " })];
    stacks = deployWith(publishing, options, { specs, ecs: { "default-repository-credentials-parameter": LOGIN } });
  });

  it("lets published apps reach only the listed ports, Berth and their own file system, and admits only the proxy", () => {
    const group = "<BerthAppsPublishedGroup>";
    const rules = (type, peer) =>
      stacks
        .properties(type)
        .filter(({ GroupId }) => GroupId === group)
        .map((rule) => `${rule.FromPort}-${rule.ToPort} ${rule[peer].replace(/GroupId>/, ">")}`)
        .sort();
    const { Properties } = stacks.all("EC2::SecurityGroup").find(({ id }) => id === group);
    expect(Properties.SecurityGroupEgress.map(({ ToPort }) => ToPort)).toEqual([443, 8443, 5432]);
    expect(rules("EC2::SecurityGroupEgress", "DestinationSecurityGroupId")).toEqual([
      "2049-2049 <DataViewerFilesFileSystemEfsSecurityGroup>",
      "8081-8081 <BerthProxyGroup>",
    ]);
    expect(rules("EC2::SecurityGroupIngress", "SourceSecurityGroupId")).toEqual(["0-65535 <BerthProxyGroup>"]);
    expect(stacks.revision.settings["proxy.ecs.published-security-groups"]).toBe(group);
  });

  it("gives the two kinds of app roles that do not open each other's file system", () => {
    const mounts = (role) =>
      stacks
        .all("EFS::FileSystem")
        .flatMap(({ id }) => (stacks.allows(role, "elasticfilesystem:ClientWrite", id) ? id : []));
    expect([mounts(VIEWERS), mounts(SHARED)]).toEqual([["<DataViewerFilesFileSystem>"], ["<DataUserFilesFileSystem>"]]);
    const { PolicyDocument } = stacks.properties("IAM::Policy").find(({ Roles }) => Roles[0] === VIEWERS);
    expect(PolicyDocument.Statement.filter(({ Effect }) => Effect === "Deny")).toMatchObject([
      { NotAction: ["elasticfilesystem:ClientMount", "elasticfilesystem:ClientWrite"], Resource: "*" },
      { NotResource: "<DataViewerFilesFileSystem>" },
    ]);
    expect(stacks.all("EFS::FileSystem").map(({ DeletionPolicy }) => DeletionPolicy)).toEqual(
      Array(2).fill("RetainExceptOnCreate"),
    );
  });

  it("lets ECS read the registry's login, which no configured app uses", () => {
    expect(stacks.allows("<BerthAppsExecutionRole>", "secretsmanager:GetSecretValue", LOGIN)).toBe(true);
  });

  it("warns only of the runtimes that the cache lacks", () => {
    expect(stacks.warnings.join()).toContain("the runtime r-4.5");
    expect(stacks.warnings.join()).not.toContain("the runtime python");
  });
});

it.each([
  [{ "viewer-folders": "/viewers" }, /viewer-folders[\s\S]*-c viewerFileSystem=true/],
  [{ "build-cpu": "64" }, /proxy\.publishing\.build-cpu.*32 vCPU at most/],
])("refuses %j by its key", (keys, message) => {
  expect(() => deployWith({ groups: "analysts", ...keys }, { fileSystem: true })).toThrow(message);
});

it("warns when builds could reach neither Berth nor any package", () => {
  const proxyImage = "123456789012.dkr.ecr.eu-west-1.amazonaws.com/node:24";
  const options = { namespace: "none", natGateways: 0, vpcEndpoints: true, proxyImage };
  expect(deployWith({ groups: "analysts" }, options).warnings.join()).toMatch(
    /cannot find without a namespace.*Builds cannot reach the internet/,
  );
});

it("does not let a forgotten option or another key take viewers' folders away", () => {
  const refusals = (after, confirmed = []) =>
    refusedChanges({ fileSystem: "none", viewerFileSystem: "aws" }, { viewerFileSystem: after }, confirmed, "Berth");
  expect(refusals("none")).toEqual([expect.stringContaining("-c viewerFileSystem=true")]);
  expect(refusals("none", ["viewerFileSystem"])).toEqual([]);
  expect(refusals("arn:other")).toEqual([expect.stringContaining("-c fileSystemKeyArn=aws")]);
});
