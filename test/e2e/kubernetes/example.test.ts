// examples/kubernetes as it is shipped, installed as docs/kubernetes.md says.
import { randomBytes } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, expect, it } from "vitest";
import { parse, stringify } from "yaml";
import { Client } from "../../support/client.ts";
import { clusterNeeds, useCluster } from "../../support/kubernetes/cluster.ts";
import { examplePath } from "../../support/kubernetes/example.ts";
import { describeWith } from "../../support/outside.ts";
import { postgres } from "../../support/postgres.ts";

const PASSWORD = "an admin's password";
const PATIENCE = { timeout: 150_000, interval: 500 };
const numbers = (count) => [...Array(count).keys()];

describeWith({ ...clusterNeeds, postgres }, "The Kubernetes example on a cluster", () => {
  const cluster = useCluster("example");
  const kubectl = (...args) => cluster.kubectl("--namespace=berth", ...args);
  const rolledOut = (what) => kubectl("rollout", "status", what, "--timeout=170s");
  const podsIn = async (namespace, query = "") =>
    (await cluster.api("GET", `/api/v1/namespaces/${namespace}/pods${query}`)).items;
  const replicas = () => podsIn("berth", "?labelSelector=app.kubernetes.io/name=berth");
  const appPods = async () => (await podsIn("berth-apps")).map(({ metadata }) => metadata.uid).sort();
  const urlOf = async (host, port) => `http://127.0.0.1:${await cluster.expose(port, host)}/`;
  const replicaUrls = async () => Promise.all((await replicas()).map(({ status }) => urlOf(status.podIP, 8080)));
  /** Each request has its own connection, so the service spreads them over the replicas. */
  const visitor = (url) => new Client(url, { connection: "close" });
  let url;

  /** Most clusters have a provisioner for this. */
  function offerVolume() {
    const path = join(cluster.folder, "volume");
    mkdirSync(path);
    const anyNode = { matchExpressions: [{ key: "kubernetes.io/hostname", operator: "Exists" }] };
    const nodeAffinity = { required: { nodeSelectorTerms: [anyNode] } };
    const spec = { capacity: { storage: "2Gi" }, accessModes: ["ReadWriteOnce"], local: { path }, nodeAffinity };
    return cluster.api("POST", "/api/v1/persistentvolumes", { metadata: { name: "database" }, spec });
  }

  beforeAll(async () => {
    await offerVolume();
    const secrets = {
      "admin-password": PASSWORD,
      "encryption-key": randomBytes(32).toString("base64"),
      "db-password": randomBytes(24).toString("hex"),
    };
    const apply = (...files) =>
      cluster.kubectl("apply", "--warnings-as-errors", ...files.map((file) => `--filename=${examplePath(file)}`));
    await apply("rbac.yaml");
    await kubectl(
      "create",
      "secret",
      "generic",
      "berth",
      ...Object.entries(secrets).map(([key, value]) => `--from-literal=${key}=${value}`),
    );
    await apply("postgres.yaml", "server.yaml");
    await rolledOut("deployment/berth");
    url = await urlOf((await cluster.api("GET", "/api/v1/namespaces/berth/services/berth")).spec.clusterIP, 80);
  });

  /** Whose app answers at that instance's address. */
  async function ownerOf(user, id) {
    const { code, text } = await user.get(`app_proxy/${id}/`);
    return /^SHINYPROXY_USERNAME=(.*)/m.exec(text)?.[1] ?? `status ${code}`;
  }

  /** Starts an app, and gives its id with the reason if it failed. */
  async function tryStart(user) {
    const { id } = (await user.requestStart("hello")).data;
    await expect.poll(async () => (await user.progress(id)).status, PATIENCE).not.toBe("New");
    const progress = await user.progress(id);
    return { user, id, failure: progress.status === "Up" ? undefined : progress };
  }

  /** Replaces both replicas, and waits until the old ones are gone. */
  async function rollingUpdate() {
    const old = (await replicas()).map(({ metadata }) => metadata.uid);
    await kubectl("rollout", "restart", "deployment/berth");
    await rolledOut("deployment/berth");
    const survivors = async () => (await replicas()).filter(({ metadata }) => old.includes(metadata.uid));
    await expect.poll(survivors, PATIENCE).toEqual([]);
  }

  /** As shipped, each app asks for a gigabyte, and ends after a minute without requests. */
  async function makeRoomFor(names) {
    const path = "/api/v1/namespaces/berth/configmaps/berth";
    const config = parse((await cluster.api("GET", path)).data["application.yml"]);
    config.proxy.users.push(...names.map((name) => ({ name, password: `${name}-secret` })));
    Object.assign(config.proxy.specs[0], { "container-memory-request": "8m", "heartbeat-timeout": -1 });
    await cluster.api("PATCH", path, { data: { "application.yml": stringify(config) } });
  }

  const names = numbers(36).map((number) => `user${number}`);

  it("loses no login, no app and no request in a rolling update", { timeout: 400_000 }, async () => {
    await expect.poll(async () => (await visitor(url).fetch("login")).status).toBe(200);
    const admin = await visitor(url).signIn("admin", PASSWORD);
    const { id, failure } = await tryStart(admin);
    expect(failure).toBeUndefined();
    const pods = await appPods();
    const fromEachReplica = async () => Promise.all((await replicaUrls()).map((one) => ownerOf(admin.at(one), id)));
    expect(await fromEachReplica()).toEqual(["admin", "admin"]);

    await makeRoomFor(names);
    const answers = new Set();
    let isOver = false;
    const updated = rollingUpdate().finally(() => (isOver = true));
    for (; !isOver; await sleep(25)) answers.add(await ownerOf(admin, id).catch((error) => String(error.cause)));
    await updated;

    expect([...answers]).toEqual(["admin"]);
    expect(await fromEachReplica()).toEqual(["admin", "admin"]);
    expect(await appPods()).toEqual(pods);
    await admin.stop(id);
    await expect.poll(appPods, PATIENCE).toEqual([]);
  });

  it("starts 36 apps in bursts of 12, with DNS answers cached", { timeout: 400_000 }, async () => {
    for (const burst of numbers(3).map((number) => names.slice(number * 12, number * 12 + 12))) {
      const users = [];
      for (const name of burst) users.push(await visitor(url).signIn(name, `${name}-secret`));
      const starts = await Promise.all(users.map(tryStart));
      expect(starts.flatMap(({ failure }) => failure ?? [])).toEqual([]);
      expect(await Promise.all(starts.map(({ user, id }) => ownerOf(user, id)))).toEqual(burst);
    }
    expect(await appPods()).toHaveLength(36);
  });
});
