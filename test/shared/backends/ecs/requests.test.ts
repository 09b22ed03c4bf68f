import { describe, expect, it } from "vitest";
import { environmentFileArn } from "../../../../shared/backends/ecs/environment-files.ts";
import { roleArn, useEcsSite } from "../../../support/aws/ecs-site.ts";
import { fetchText, nodePrograms, outputOf, stateOnce } from "../../../support/backend-contract.ts";

const site = useEcsSite();
const withEfs = { ecs: { fileSystemId: "fs-1", taskRole: roleArn("shared") } };

/** Runs an app, and gives the variables that it reports. */
async function variablesOf(spec, backend = site.open()) {
  const { origins } = await stateOnce("running", backend, await backend.start(spec));
  return JSON.parse(await fetchText(origins.default));
}

const sentToEcs = () => JSON.stringify(site.aws.calls.filter(({ service }) => service === "ecs"));

describe("variables", () => {
  it("reach the app whole, with secrets in a file that goes when the app stops", async () => {
    const env = { TOKEN: ` s3cret="é" #1 `, NOTE: "two\nlines", EMPTY: "" };
    const [backend, spec] = [site.open(), site.spec({}, { env, secretEnv: ["TOKEN"] })];
    expect(await variablesOf(spec, backend)).toMatchObject(env);
    expect(sentToEcs()).not.toContain("s3cret");
    await backend.stop({ id: spec.id });
    expect(site.s3.buckets.get("variables").size).toBe(0);
  });

  it("may exceed what a request holds", async () => {
    const env = { GROUPS: "G,".repeat(20_000), NOTE: "two\nlines" };
    expect(await variablesOf(site.spec({}, { env }))).toMatchObject(env);
  });

  it.each([
    [{ env: { KEY: "a\nADMIN=true" }, secretEnv: ["KEY"] }, {}, /KEY has a line break/],
    [{ env: { KEY: "a" }, secretEnv: ["KEY"] }, { environmentBucket: undefined }, /KEY must be kept secret/],
    [{ env: { BIG: "a".repeat(9000) } }, { environmentBucket: undefined }, /exceed the 8 KB/],
    [{ env: { BIG: "a\n".repeat(9000) } }, {}, /line breaks exceed/],
  ])("are refused when they cannot be passed safely (%#)", async (variables, ecs, message) => {
    await expect(site.open({ ecs }).start(site.spec({}, variables))).rejects.toThrow(message);
    expect(site.ecs.tasks).toEqual([]);
  });
});

describe("a task definition", () => {
  it("carries every ecs key", async () => {
    site.ecs.readSecret = (valueFrom, role) => `${valueFrom} read by ${role}`;
    const app = {
      containerCpuRequest: 1024,
      containerMemoryLimit: "2500m",
      containerVolumes: ["data:/data:readonly", "scratch:/scratch"],
      dockerUser: "1000:100",
      ecsTaskRole: roleArn("task"),
      ecsExecutionRole: roleArn("own"),
      ecsCpuArchitecture: "arm64",
      ecsEphemeralStorageSize: 50,
      ecsEnableExecuteCommand: true,
      ecsReadonlyRootFilesystem: true,
      ecsRepositoryCredentialsParameter: "arn:registry",
      ecsManagedSecrets: [{ name: "DB", valueFrom: "arn:db" }],
      ecsBindVolumes: ["scratch"],
      ecsEfsVolumes: [
        { name: "data", fileSystemId: "fs-1", rootDirectory: "/d", enableIam: true, transitEncryptionPort: 2999 },
      ],
    };
    expect((await variablesOf(site.spec(app))).DB).toBe(`arn:db read by ${roleArn("own")}`);
    const [{ definition, input }] = site.ecs.tasks;
    expect(input.enableExecuteCommand).toBe(true);
    expect(definition).toMatchObject({
      cpu: "1024",
      memory: "3072",
      taskRoleArn: roleArn("task"),
      ephemeralStorage: { sizeInGiB: 50 },
      runtimePlatform: { cpuArchitecture: "ARM64", operatingSystemFamily: "LINUX" },
      volumes: [{ efsVolumeConfiguration: { rootDirectory: "/d", transitEncryptionPort: 2999 } }, {}],
    });
    expect(definition.containerDefinitions[0]).toMatchObject({
      user: "1000:100",
      readonlyRootFilesystem: true,
      repositoryCredentials: { credentialsParameter: "arn:registry" },
      mountPoints: [
        { sourceVolume: "data", containerPath: "/data", readOnly: true },
        { sourceVolume: "scratch", containerPath: "/scratch", readOnly: false },
      ],
      linuxParameters: {
        tmpfs: [{ containerPath: "/tmp", size: 1536, mountOptions: expect.arrayContaining(["mode=1777", "exec"]) }],
      },
    });
  });

  it("is shared by users whose commands, labels and roles differ, but not across images", async () => {
    const backend = site.open();
    for (const user of ["jack", "jill"]) {
      const app = { containerCmd: [user], labels: { user }, resourceName: user, ecsTaskRole: roleArn(user) };
      await backend.start(site.spec(app));
    }
    expect(site.ecs.tasks.map(({ input }) => input.overrides.taskRoleArn)).toEqual(["jack", "jill"].map(roleArn));
    expect(site.ecs.definitions).toHaveLength(1);
    await backend.start(site.spec({ containerImage: "node", containerCmd: nodePrograms.fail }));
    expect(site.ecs.definitions).toHaveLength(2);
  });

  it("may be the operator's own, and then still gets the user's variables", async () => {
    site.s3.put("variables", "own.env", "OWN=kept\n");
    const environmentFiles = [{ type: "s3", value: "arn:aws:s3:::variables/own.env" }];
    const containerDefinitions = [{ name: "web", image: "greeter", environmentFiles }];
    const own = { family: "own", networkMode: "awsvpc", cpu: "256", memory: "512", containerDefinitions };
    const containerImage = site.ecs.addDefinition(own).taskDefinitionArn;
    const env = { SHINYPROXY_USERNAME: "jack", TOKEN: "s3cret" };
    const spec = site.spec({ containerImage }, { env, secretEnv: ["TOKEN"] });
    expect(await variablesOf(spec)).toMatchObject({ ...env, OWN: "kept" });
    expect(site.ecs.definitions).toHaveLength(1);
    await expect(site.open().start(site.spec({ containerImage: `${containerImage}9` }))).rejects.toThrow(/not exist/);
  });

  it("logs to a group for each app, with ShinyProxy's keys", async () => {
    const backend = site.open({ ecs: { logGroup: undefined, enableCloudWatch: true } });
    const container = await backend.start(site.spec({ containerImage: "node", containerCmd: nodePrograms.fail }));
    await expect.poll(() => backend.logs(container, 100)).toEqual(["one", "two", "three"]);
    expect([...site.logs.groups.get("/ecs/sp-hello").keys()]).toEqual([`ecs/app/${site.ecs.tasks[0].id}`]);
  });
});

it("reads output to its end, however many pages CloudWatch makes of it", async () => {
  const backend = site.open({ ecs: { logGroup: undefined, enableCloudWatch: true } });
  const container = await backend.start(site.spec({ containerImage: "node", containerCmd: nodePrograms.fail }));
  await expect.poll(() => backend.logs(container, 1)).toEqual(["three"]);
  const { next } = await outputOf(backend, container);
  const [lines] = site.logs.groups.get("/ecs/sp-hello").values();
  for (let count = 0; count < 520_000; count++) lines.push("x");
  expect((await outputOf(backend, container, next)).stdout.length).toBe(2 * 520_000);
});

it("tags a task whatever its user is called", async () => {
  const labels = { team: "a,b", "berth:user": "forged", "aws:x": "y", long: "v".repeat(300) };
  const runtime = { labels: {}, annotations: { "openanalytics.eu/sp-user-id": "Zoë O'Neil <z@x.org> 😀" } };
  await site.open({ ecs: { tags: { centre: "42", team: "default" } } }).start(site.spec({ labels }, { runtime }));
  const tags = Object.fromEntries(site.ecs.tasks[0].input.tags.map(({ key, value }) => [key, value]));
  expect(tags).toMatchObject({
    "berth:user": "Zoë O_Neil _z@x.org_ _",
    "berth:app": "hello",
    centre: "42",
    team: "a_b",
  });
});

describe("an EFS folder", () => {
  const home = (user) => site.spec({ containerVolumes: [`/home/${user}:/data`, "/shared:/shared:ro"] });
  const paths = () => [...site.efs.accessPoints.values()].map(({ RootDirectory }) => RootDirectory.Path).sort();

  it("gets one access point on first use, also from launches at once", async () => {
    const users = ["jack", "jack", ".j$ll", "x".repeat(200)];
    await Promise.all(users.map((user) => variablesOf(home(user), site.open(withEfs))));
    expect(paths()).toEqual([expect.stringMatching(/^\/home\/%-\w{32}$/), "/home/%2Ej%24ll", "/home/jack", "/shared"]);
    expect(site.ecs.definitions).toHaveLength(3);
    expect(site.ecs.definitions[0].containerDefinitions[0].mountPoints).toMatchObject([
      { readOnly: false },
      { readOnly: true },
    ]);
  });

  it("brings the file system's role, which an app without one does not get", async () => {
    const backend = site.open({ ecs: { "file-system-id": "fs-1", "file-system-role": roleArn("files") } });
    const ownRole = site.spec({ containerVolumes: ["/shared:/shared"], ecsTaskRole: roleArn("own") });
    for (const spec of [home("jack"), site.spec(), ownRole]) await backend.start(spec);
    const roles = site.ecs.tasks.map(({ input, definition }) => input.overrides.taskRoleArn ?? definition.taskRoleArn);
    expect(roles).toEqual([roleArn("files"), undefined, roleArn("own")]);
  });

  it("gets a new access point when its own was deleted", async () => {
    const efs = { name: "home", fileSystemId: "fs-1", directory: "/teams/red" };
    const spec = () => site.spec({ ecsEfsVolumes: [efs], containerVolumes: ["home:/home"] });
    await variablesOf(spec(), site.open(withEfs));
    site.efs.accessPoints.clear();
    await variablesOf(spec(), site.open(withEfs));
    expect(paths()).toEqual(["/teams/red"]);
  });

  it("is the user's own when their name looks like an expression", async () => {
    const spec = site.spec({
      ecsEfsVolumes: [{ name: "home", fileSystemId: "fs-1" }],
      containerVolumes: ["home:/home"],
    });
    const app = { ...spec.app, ecsEfsVolumes: [{ ...spec.app.ecsEfsVolumes[0], directory: "/home/#{x}" }] };
    await site.open(withEfs).start({ ...spec, app });
    expect(paths()).toEqual(["/home/%23%7Bx%7D"]);
  });

  it("cannot be left by a name with dots", async () => {
    const spec = home("jack");
    const app = { ...spec.app, containerVolumes: ["/home/../secrets:/data"] };
    await expect(site.open(withEfs).start({ ...spec, app })).rejects.toThrow(/container-volumes: .*\.\./);
    expect(paths()).toEqual([]);
  });
});

it.each([
  ["eu-west-1", "aws"],
  ["cn-north-1", "aws-cn"],
  ["us-gov-west-1", "aws-us-gov"],
  ["eusc-de-east-1", "aws-eusc"],
  ["us-isob-east-1", "aws-iso-b"],
])("names an environment file in %s by the partition %s", (region, partition) => {
  const location = { deploymentId: "d", settings: { region, environmentBucket: "variables" } };
  expect(environmentFileArn(location, "i")).toBe(`arn:${partition}:s3:::variables/environment/d/i.env`);
});
