import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { archiveOutput } from "../../../shared/lifecycle/stop/output-archive.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { startBerth } from "../../support/in-process.ts";
import { metricsOn, scrapeMetrics } from "../../support/metrics.ts";

async function runApp(proxy) {
  const berth = await startBerth({ management: metricsOn, proxy });
  const ana = await berth.signIn();
  const id = await ana.start();
  async function print(text, flag = "") {
    await ana.get(`app_proxy/${id}/log?text=${text}&${flag}`);
    await expect.poll(() => berth.services.backend.logs({ id }, 1)).toEqual([text]);
  }
  return { berth, ana, id, print };
}

it("follows an app into a folder, and keeps each line once after its crash", async () => {
  const { berth, ana, id, print } = await runApp({ "container-log-path": "logs", "heartbeat-rate": 100 });
  const folder = join(berth.dir, "logs");
  const read = (stream) => {
    const name = new RegExp(`^echo_${id}_\\d\\d_[A-Z][a-z]{2}_\\d{4}(_\\d\\d){3}_${stream}\\.log$`);
    return readFileSync(
      join(
        folder,
        readdirSync(folder).find((each) => name.test(each)),
      ),
      "utf8",
    );
  };
  await print("one");
  await expect.poll(() => read("stdout")).toMatch(/one\n$/);
  await print("two");
  await print("fatal", "stderr");
  await ana.get(`app_proxy/${id}/exit`);
  expect((await ana.until(id, "Stopped")).end.reason).toBe("crashed");
  expect(read("stdout")).toMatch(/^Echo app listening on \d+\none\ntwo\n$/);
  expect(read("stderr")).toBe("fatal\n");
});

it("keeps all of a flood that is several times what the back end holds otherwise", async () => {
  const flood = `http.createServer((request, reply) => request.url !== "/flood" ? reply.end() :
    process.stdout.write(("x".repeat(99) + "\\n").repeat(4e5), () => reply.end())).listen(process.env.PORT, "127.0.0.1")`;
  const specs = [{ id: "echo", "container-cmd": ["node", "-e", flood] }];
  const { berth, ana, id } = await runApp({ "container-log-path": "logs", specs });
  await ana.get(`app_proxy/${id}/flood`);
  await ana.stop(id);
  await ana.until(id, "Stopped");
  const folder = join(berth.dir, "logs");
  expect(readdirSync(folder).map((name) => statSync(join(folder, name)).size)).toEqual([40_000_000]);
});

it("sends S3 only what is new, and stops the app even when S3 refuses", async () => {
  const s3 = await startScriptedProvider(onTestFinished);
  const { berth, ana, id, print } = await runApp({
    "heartbeat-timeout": -1,
    "container-log-path": "s3://archive/apps/",
    "container-log-s3-endpoint": s3.url,
    "container-log-s3-access-key": "key-id",
    "container-log-s3-access-secret": "key-secret",
    "container-log-s3-sse": true,
  });
  const instance = await berth.services.store.instances.get(id);
  const archive = () => archiveOutput(berth.services, instance);
  await print("one");
  await expect(archive()).rejects.toThrow();
  const [{ path, headers }] = s3.requests.splice(0);
  expect(path).toMatch(/^\/archive\/apps\/echo_.*_stdout\.log$/);
  expect(headers["x-amz-server-side-encryption"]).toBe("AES256");
  expect(headers.authorization).toContain("Credential=key-id/");

  for (const key of [path, `${path}.000001`]) s3.answers[key] = () => new Response(null);
  await archive();
  await archive();
  await print("two");
  await archive();
  expect(s3.requests).toMatchObject([
    { path, body: expect.stringMatching(/^Echo.*\none\n$/) },
    { path: `${path}.000001`, body: "two\n" },
  ]);

  await print("three");
  await ana.stop(id);
  await ana.until(id, "Stopped");
  expect((await scrapeMetrics(berth.managementPort)).values.berth_container_logs_incomplete_total).toBe(1);
});
