import { buffer } from "node:stream/consumers";
import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { roleArn } from "../../support/aws/ecs-site.ts";
import { ACCOUNT, REGION } from "../../support/aws/server.ts";
import { accounts, deployBerth, guestApp } from "../../support/aws/site.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { describeWith, findProgram } from "../../support/outside.ts";
import { startPythonIndex } from "../../support/package-repositories.ts";
import { bundleOf } from "../../support/publishing.ts";
import { scratchDir } from "../../support/scratch.ts";

const ECR = `${ACCOUNT}.dkr.ecr.${REGION}.amazonaws.com`;
const [RUNTIME, IMAGE] = [`${ECR}/runtimes/python:3`, `${ECR}/analysts/guest:1`];
const SECRET = "a-value-for-the-app-alone";
const APP = `
import os, greeting
from fastapi import FastAPI
app = FastAPI()
@app.get("/")
def index():
    return {"greeting": greeting.VERSION, "env": dict(os.environ)}
`;

const needs = { Linux: process.platform === "linux", uvicorn: findProgram("uvicorn") };

describeWith(needs, "publishing, under the template's own policies", () => {
  const cleanUps = suiteCleanUps();
  let cloud: Awaited<ReturnType<typeof deployBerth>>;
  let index: Awaited<ReturnType<typeof startPythonIndex>>;
  let [ana, bob] = [];
  const api = (method, path, json) => ana.call(method, `api/v1/published-apps${path}`, json);
  const resource = (type, part) => cloud.resources(`AWS::${type}`).find(({ id }) => id.includes(part)).attributes;
  const rolesOf = ({ definition, input }) => [definition.taskRoleArn, input.overrides.taskRoleArn];
  const publishedCalls = () => cloud.aws.calls.filter(({ input }) => input?.key?.startsWith("published/"));

  async function create(id, settings = {}) {
    expect(await api("POST", "", { id })).toMatchObject({ code: 201 });
    expect(await api("PATCH", `/${id}`, { users: ["bob"], ...settings })).toMatchObject({ code: 200 });
    expect(await api("PATCH", `/${id}/variables`, { DATABASE: SECRET })).toMatchObject({ code: 200 });
  }

  async function upload(id, files) {
    const request = { method: "POST", headers: { "content-type": "application/gzip" } };
    const body = await buffer(bundleOf(files));
    expect((await ana.fetch(`api/v1/published-apps/${id}/bundles`, { ...request, body })).status).toBe(201);
  }

  /** Resolves once both replicas offer it to the viewer. */
  async function deploy(id) {
    expect(await api("POST", `/${id}/versions/1/deploy`, {})).toMatchObject({ code: 202 });
    for (let output = { next: 0 }; !output.finished; )
      output = (await api("GET", `/${id}/versions/1/output?wait=5&from=${output.next}`)).data;
    const { lines, version } = (await api("GET", `/${id}/versions/1/output`)).data;
    expect(version.status, JSON.stringify([lines, version])).not.toBe("failed");
    for (const { address } of cloud.service.replicas) {
      const offered = async () => (await bob.at(`http://${address}:8080/`).get(`api/proxyspec/${id}`)).code;
      await expect.poll(offered, { timeout: 30_000 }).toBe(200);
    }
    return lines.join("\n");
  }

  beforeAll(async () => {
    index = await startPythonIndex([{ name: "greeting", version: "4.2" }], { cleanUp: cleanUps.add });
    const publishing = {
      groups: "analysts",
      runtimes: [{ language: "python", image: RUNTIME, command: findProgram("python") }],
      registries: `${ECR}/analysts`,
      "python-index-url": index.url,
      "viewer-folders": "/srv/berth/viewers",
      "max-cpu": "0.5",
    };
    const users = [{ ...accounts(["ana"])[0], groups: "analysts" }, ...accounts(["bob"])];
    const keys = { users, publishing, "app-domain": "apps.example.com", "heartbeat-timeout": -1 };
    const prepare = ({ ecs }) => {
      ecs.images[RUNTIME] = { env: { TMPDIR: scratchDir({}, cleanUps.add), PIP_CONFIG_FILE: "/dev/null" } };
      ecs.images[IMAGE] = { command: ["node", packagePath("test/support/aws/guest-app.cjs")] };
    };
    cloud = await deployBerth(
      { ...keys, ecs: { "task-role": roleArn("of-configured-apps") }, specs: [guestApp()] },
      { options: { fileSystem: true, viewerFileSystem: true }, prepare, cleanUp: cleanUps.add },
    );
    [ana, bob] = await Promise.all(["ana", "bob"].map((name) => cloud.signIn(name)));
  });
  afterAll(cleanUps.run);
  afterEach(() => expect(cloud.aws.denials).toEqual([]));

  it("builds a folder as a task and starts it for a viewer, with no role and in a group of its own", async () => {
    await create("report", { memory_mb: 8192 });
    await upload("report", { "main.py": APP, "requirements.txt": "greeting\nfastapi\n" });
    expect(await deploy("report")).toContain("Successfully installed greeting-4.2");

    const id = await bob.start("report");
    const { greeting, env } = await bob.get(`app_proxy/${id}/`);
    expect([greeting, env.DATABASE]).toEqual(["4.2", SECRET]);
    expect(Object.keys(env).filter((name) => /^(AWS|BERTH)_/.test(name))).toEqual(["BERTH_PORTS"]);

    const { tasks } = cloud.ecs;
    // The build, the trial and the viewer's. 8 GB would take a whole vCPU, which is over max-cpu.
    const sizes = tasks.map(({ definition }) => `${definition.cpu} ${definition.memory}`);
    expect(sizes).toEqual(["2048 4096", "512 4096", "512 4096"]);
    for (const task of tasks) {
      expect(rolesOf(task)).toEqual([undefined, undefined]);
      const { securityGroups } = task.input.networkConfiguration.awsvpcConfiguration;
      expect(securityGroups).toEqual([cloud.output("PublishedSecurityGroup")]);
    }
    await bob.stop(id);
    await expect.poll(() => cloud.ecs.live, { timeout: 60_000 }).toEqual([]);
  });

  it("has kept the archives in the bucket, from which tasks fetched them, and has shown no secret", async () => {
    const kinds = (operation) =>
      publishedCalls().flatMap((call) => (call.operation === operation ? call.input.key.split("/")[3] : []));
    expect(kinds("PutObject")).toEqual(["bundles", "plans", "environments"]);
    const signed = publishedCalls().filter(({ input }) => input.isPresigned);
    expect(signed.map(({ error }) => error)).toEqual(Array(4).fill(undefined));
    expect(publishedCalls().filter(({ input }) => input.key.endsWith(".gz"))).toHaveLength(signed.length + 2);
    expect([...new Set(publishedCalls().map(({ caller }) => caller))]).toEqual([cloud.service.definition.taskRoleArn]);

    const ecsCalls = cloud.aws.calls.filter(({ service }) => service === "ecs");
    const visible = JSON.stringify([ecsCalls, cloud.lines, await cloud.dynamodb.items(cloud.table)]);
    for (const secret of [SECRET, cloud.ecs.tasks[0].env.BERTH_CREDENTIAL]) expect(visible).not.toContain(secret);
  });

  it("starts an image by name, with the viewer's folder on the file system that only published apps use", async () => {
    await create("notes", { viewer_folder: true });
    expect(await api("POST", "/notes/versions", { image: IMAGE })).toMatchObject({ code: 201 });
    await deploy("notes");
    const id = await bob.start("notes");
    expect((await bob.get(`app_proxy/${id}/`)).env).toMatchObject({ DATABASE: SECRET, BERTH_VIEWER_FOLDER: "/data" });

    const [task] = cloud.tasksOf(id);
    const role = resource("IAM::Role", "ViewerFiles").Arn;
    expect(rolesOf(task)).toEqual([role, role]);
    const { guid } = (await api("GET", "/notes")).data;
    expect([...cloud.efs.accessPoints.values()]).toMatchObject([
      {
        FileSystemId: cloud.output("ViewerFolders"),
        RootDirectory: { Path: expect.stringMatching(`^/${guid}/[0-9a-f]{32}$`) },
      },
    ]);
    const others = resource("EFS::FileSystem", "UserFiles").Arn;
    expect(cloud.iam.allows({ caller: role, action: "elasticfilesystem:ClientMount", resource: others })).toBe(false);
    await bob.stop(id);
    await bob.until(id, "Stopped");
  });

  it("serves a static site from each replica, with no task", async () => {
    const before = cloud.ecs.tasks.length;
    await create("site");
    await upload("site", { "index.html": "<h1>Figures</h1>" });
    await deploy("site");
    const id = await bob.start("site");
    for (const { address } of cloud.service.replicas)
      expect((await bob.at(`http://${address}:8080/`).get(`app_proxy/${id}/`)).text).toContain("<h1>Figures</h1>");
    expect(cloud.ecs.tasks).toHaveLength(before);
  });

  it.each([
    ["another image", ({ versions: [{ run }] }) => Object.assign(run, { image: `${ECR}/payroll:1` }), "registries"],
    [
      "a role",
      ({ settings }) => Object.assign(settings, { ecsTaskRole: roleArn("of-configured-apps") }),
      "ecsTaskRole",
    ],
    ["a volume", ({ versions: [{ run }] }) => Object.assign(run, { containerVolumes: ["/:/all"] }), "containerVolumes"],
  ])("refuses at launch a record that was written into the table with %s", async (_what, forge, named) => {
    const items = await cloud.dynamodb.items(cloud.table);
    const item = items.find(({ pk, sk }) => pk.S.includes("published-app") && sk.S.includes("notes"));
    const record = JSON.parse(item.data.S);
    forge(record);
    await cloud.dynamodb.put(cloud.table, { ...item, data: { S: JSON.stringify(record) } });
    const ecsWrites = () => ["RunTask", "RegisterTaskDefinition"].map((name) => cloud.aws.callsOf(name).length);
    const before = ecsWrites();

    const reply = await bob.requestStart("notes");
    expect(reply).toMatchObject({ code: 200 });
    const { id } = reply.data;
    await bob.until(id, "Stopped");
    const logged = () => cloud.lines.filter((line) => line.includes(id)).join("\n");
    await expect.poll(logged).toContain(named);
    expect(ecsWrites()).toEqual(before);
    await cloud.dynamodb.put(cloud.table, item);
  });

  it("removes a deleted app's files from the bucket, and no other's", async () => {
    const guids = await Promise.all(["report", "site"].map(async (id) => (await api("GET", `/${id}`)).data.guid));
    const keys = () => [...cloud.s3.buckets.get(resource("S3::Bucket", "Releases").Ref).keys()];
    const counts = () => guids.map((guid) => keys().filter((key) => key.includes(guid)).length);
    expect(counts()).toEqual([3, 1]);
    expect((await api("DELETE", "/report")).code).toBeLessThan(300);
    await expect.poll(counts, { timeout: 30_000 }).toEqual([0, 1]);
  });
});
