import { spawnSync } from "node:child_process";
import { afterAll, beforeAll, expect, it } from "vitest";
import { ports } from "../../../shared/aws/constants.ts";
import { accounts, deployBerth, guestApp } from "../../support/aws/site.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { databaseLogin } from "../../support/databases.ts";
import { scrapeMetrics } from "../../support/metrics.ts";
import { describeWith, findProgram } from "../../support/outside.ts";
import { postgres, startPostgres } from "../../support/postgres.ts";

const promtool = findProgram("promtool");
const patiently = { timeout: 60_000, interval: 250 };
const tally = (names) => Object.fromEntries(names.map((name) => [name, names.filter((each) => each === name).length]));

describeWith(
  { Linux: process.platform === "linux", postgres, promtool },
  "a day on two replicas and the Lambdas",
  () => {
    const cleanUps = suiteCleanUps();
    const ids = {};
    let cloud;
    let database;
    let admin;
    let minutes;
    const scrape = ({ address }) => scrapeMetrics(ports.management, address);

    beforeAll(async () => {
      database = await startPostgres(cleanUps.add);
      const size = { "container-cpu-request": "1024", "container-memory-request": "2048" };
      const attributes = [{ name: "teams", expression: "#{groups}" }];
      const keys = {
        users: accounts(["root", "ana", "bob"]).map((user) => ({ ...user, groups: [`${user.name}-team`] })),
        "admin-users": "root",
        "heartbeat-rate": 500,
        "heartbeat-timeout": -1,
        "usage-stats": [{ url: "micrometer" }, { url: database.url, ...databaseLogin, attributes }],
        "container-log-path": "s3://archive/apps",
        "fargate-prices": { "cpu-hour": 30, "memory-gb-hour": 12, "storage-gb-hour": 6 },
        specs: [
          guestApp("sales", size),
          guestApp("brief", { ...size, "heartbeat-timeout": 2000 }),
          guestApp("broken", {
            ...size,
            "container-cmd": ["node", "-e", "console.log('no package'); process.exit(3)"],
          }),
        ],
      };
      cloud = await deployBerth(keys, { prepare: ({ s3 }) => s3.createBucket("archive"), cleanUp: cleanUps.add });
    });

    beforeAll(async () => {
      await new Client(`${cloud.url}/`).submitLogin("ana", "wrong");
      const [ana, bob] = [await cloud.signIn("ana"), await cloud.signIn("bob")];
      admin = await cloud.signIn("root");
      const began = Date.now();
      ids.failed = (await ana.requestStart("broken")).data.id;
      ids.expired = (await bob.requestStart("brief")).data.id;
      [ids.crashed, ids.loggedOut] = await Promise.all([ana.start("sales"), bob.start("sales")]);
      await cloud.tasksOf(ids.crashed)[0].runOutOfMemory();
      await bob.until(ids.expired, "Stopped");
      await bob.fetch("logout");
      await ana.until(ids.failed, "Stopped");
      await cloud.tasksOf(ids.loggedOut)[0].ended;
      await ana.until(ids.crashed, "Stopped");
      minutes = (Date.now() - began) / 60_000;
      ids.running = await ana.start("sales");
    });
    afterAll(cleanUps.run);

    it("gives the same exact counters on each replica", async () => {
      expect(cloud.service.replicas).toHaveLength(2);
      const perApp = (name, sales, brief, broken) =>
        Object.fromEntries(Object.entries({ sales, brief, broken }).map(([app, n]) => [`${name}{spec_id=${app}}`, n]));
      for (const replica of cloud.service.replicas) {
        await expect
          .poll(async () => (await scrape(replica)).values, patiently)
          .toMatchObject({
            userLogins_total: 3,
            userLogouts_total: 1,
            authFailed_total: 1,
            absolute_users_logged_in: 2,
            absolute_users_active: 2,
            ...perApp("appStarts_total", 3, 1, 0),
            ...perApp("appStops_total", 2, 1, 0),
            ...perApp("appCrashes_total", 1, 0, 0),
            ...perApp("startFailed_total", 0, 0, 1),
            ...perApp("absolute_apps_running", 1, 0, 0),
            ...perApp("startupTime_seconds_count", 3, 1, 0),
            ...perApp("usageTime_seconds_count", 2, 1, 0),
            "berth_ends_total{spec_id=brief,reason=heartbeat-timeout}": 1,
            "berth_ends_total{spec_id=sales,reason=logout}": 1,
            "berth_start_phase_seconds_count{spec_id=sales,phase=starting}": 3,
            berth_container_logs_incomplete_total: 0,
          });
      }
      const infos = (await scrape(cloud.service.replicas[0])).seriesOf("appInfo");
      expect(infos.find(({ labels }) => labels.proxy_id === ids.running)).toMatchObject({
        value: 10,
        labels: { user_id: "ana", proxy_instance: "_", proxy_namespace: expect.stringMatching(/^arn:.*:task$/) },
      });
      expect(infos.find(({ labels }) => labels.proxy_id === ids.crashed).value).toBe(50);
    });

    it("is accepted by promtool, whose only remark is on the camel case of ShinyProxy's names", async () => {
      const { text } = await scrape(cloud.service.replicas[1]);
      const remarks = spawnSync(promtool, ["check", "metrics"], { input: text, encoding: "utf8" })
        .stderr.trim()
        .split("\n");
      expect(remarks.filter((remark) => !/^(?!berth_)\w+ .*'snake_case' not 'camelCase'$/.test(remark))).toEqual([]);
      const inLowerCase = text.replace(
        /^(# \w+ )?\w+/gm,
        (start, comment = "") => comment + start.slice(comment.length).toLowerCase(),
      );
      expect(spawnSync(promtool, ["check", "metrics"], { input: inLowerCase }).status).toBe(0);
    });

    it("has each row once in PostgreSQL", async () => {
      const rows = async () =>
        (await database.query("SELECT username, type, data, teams FROM event")).map((row) =>
          Object.values(row).join(" "),
        );
      await expect
        .poll(async () => tally(await rows()), patiently)
        .toEqual({
          "ana Login  [ANA-TEAM]": 1,
          "bob Login  [BOB-TEAM]": 1,
          "root Login  [ROOT-TEAM]": 1,
          "ana ProxyStart sales [ANA-TEAM]": 2,
          "ana ProxyStop sales [ANA-TEAM]": 1,
          "bob ProxyStart sales [BOB-TEAM]": 1,
          "bob ProxyStart brief [BOB-TEAM]": 1,
          "bob ProxyStop sales [BOB-TEAM]": 1,
          "bob ProxyStop brief [BOB-TEAM]": 1,
          "bob Logout  [BOB-TEAM]": 1,
        });
    });

    it("has each event once in the history", async () => {
      const types = async () =>
        (await admin.get("api/v1/events")).data.map(({ type }) => type).filter((type) => type !== "config-changed");
      await expect
        .poll(async () => tally(await types()), patiently)
        .toEqual({
          "sign-in-failed": 1,
          "signed-in": 3,
          "signed-out": 1,
          "start-requested": 5,
          started: 4,
          "start-failed": 1,
          crashed: 1,
          stopped: 2,
        });
    });

    it("charges a task that ran for seconds Fargate's minimum of a minute", async () => {
      const to = new Date(Date.now() + 120_000).toISOString();
      const { data } = await admin.get(`api/v1/usage?by=app&to=${to}`);
      const usageOf = (app) => data.find(({ app_id }) => app_id === app);
      // One vCPU, 2 GB and a 21st GB of disk cost 1 a minute. Only on a very slow machine does a task outlast its first.
      const cost = expect.toSatisfy((amount) => amount >= 1 && amount <= Math.max(minutes, 1));
      expect(usageOf("brief")).toMatchObject({ starts: 1, cost });
      expect(usageOf("broken")).toMatchObject({ failed_starts: 1, cost });
      expect(usageOf("sales")).toMatchObject({ starts: 3, crashes: 1 });
    });

    it("prints each event once for CloudWatch, under the dimension of the construct's alarms", () => {
      const reports = cloud.lines
        .filter((line) => line.includes('{"_aws"'))
        .map((line) => JSON.parse(line.slice(line.indexOf("{"))));
      const sum = (name) => reports.reduce((total, report) => total + (report[name] ?? 0), 0);
      expect(["Logins", "FailedLogins", "Starts", "FailedStarts", "Crashes"].map(sum)).toEqual([3, 1, 4, 1, 1]);
      const alarms = cloud
        .resources("AWS::CloudWatch::Alarm")
        .filter(({ properties }) => properties.Namespace === "Berth");
      expect(alarms).toHaveLength(3);
      for (const { MetricName, Namespace, Dimensions } of alarms.map(({ properties }) => properties)) {
        const [{ Name, Value }] = Dimensions;
        const Metrics = expect.arrayContaining([expect.objectContaining({ Name: MetricName })]);
        expect(reports.find((report) => MetricName in report)).toMatchObject({
          [Name]: Value,
          _aws: { CloudWatchMetrics: [{ Namespace, Dimensions: [[Name]], Metrics }] },
        });
      }
    });

    it("has both replicas report their sockets, and one survey the deployment", () => {
      const reporters = (name) =>
        cloud.service.replicas.filter(({ lines }) => lines.some((line) => line.includes(`"${name}":`)));
      expect(reporters("OpenSockets")).toHaveLength(2);
      expect(reporters("RunningInstances")).toHaveLength(1);
    });

    it("archives the failed start's output from the stop function, within the template's policies", () => {
      const [, { body }] = [...cloud.s3.buckets.get("archive")].find(([key]) =>
        key.startsWith(`apps/broken_${ids.failed}_`),
      );
      expect(String(body)).toBe("no package\n");
      expect(cloud.aws.denials).toEqual([]);
    });
  },
);
