import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { chooseFiles } from "../../../proxy/cli/remote/choose-files.ts";
import { linesAfter } from "../../../proxy/cli/remote/logs.ts";
import { pack } from "../../../proxy/cli/remote/pack.ts";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { variablesOf } from "../../../shared/model/published.ts";
import { readBundle } from "../../../shared/publishing/bundle/read.ts";
import { runBerth, spawnBerth, suiteCleanUps } from "../../support/berth.ts";
import { publishEcho, steeredRuntime } from "../../support/published-echo.ts";
import { bundleOf, keyOf, publishingKeys, startPublishing } from "../../support/publishing.ts";
import { scratchDir } from "../../support/scratch.ts";

const cleanUps = suiteCleanUps();
const tokens = {};
let berth, runtime, url;

beforeAll(async () => {
  runtime = steeredRuntime(cleanUps.add);
  berth = await startPublishing({ runtimes: runtime.runtimes }, { cleanUp: cleanUps.add });
  url = berth.url.replace("127.0.0.1", "berth.localhost");
  for (const name of ["bob", "cleo", "root"]) tokens[name] = await keyOf(berth.services, name, null);
  tokens.ana = await keyOf(berth.services, "ana", { scope: "publish" });
});
afterAll(cleanUps.run);

const as = (name, args, env = {}) => runBerth(args, { env: { BERTH_URL: url, BERTH_TOKEN: tokens[name], ...env } });
const record = (id) => berth.services.store.published.get(id);
const refused = (text) => ({ code: 1, stderr: expect.stringMatching(text) });
const printed = (text) => ({ code: 0, stdout: expect.stringMatching(text) });

/** A command that goes on while the test acts. */
function begin(args, env) {
  const child = spawn(process.execPath, [packagePath("dist/cli.js"), ...args], { env: { ...process.env, ...env } });
  onTestFinished(() => child.kill());
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  return { output: () => output, code: once(child, "close").then(([code]) => code) };
}

describe("berth deploy", () => {
  it("publishes a folder, a page as a draft and an archive, and rolls back", async () => {
    const dir = scratchDir({
      "Café sales/index.html": "<h1>One</h1>",
      "Café sales/.env": "A=1",
      "Café sales/.git/HEAD": "",
      "report.html": "<h1>Two</h1>",
    });
    writeFileSync(join(dir, "site.tgz"), await buffer(bundleOf({ "index.html": "Three" })));
    const variables = ["--env", "A=b=c", "--env", "PEM"];
    const first = await as("ana", ["deploy", join(dir, "Café sales"), "--title", "Sales", ...variables], {
      PEM: "x\ny",
    });
    expect(first).toMatchObject({ code: 0, stderr: "" });
    expect(first.stdout).toMatch(/Left out \.git\/\.\nSending \.env\..*Version 1 is live/s);
    expect(first.stdout).toContain(`App:    ${url}app/cafe-sales\nManage: ${url}published/cafe-sales\n`);
    expect(variablesOf(await record("cafe-sales"), berth.services.store.sealer)).toEqual({ A: "b=c", PEM: "x\ny" });

    const named = ["--name", "CAFE-sales", "--url", `${url}__api__`];
    const draft = await as("ana", ["deploy", join(dir, "report.html"), "--draft", ...named], { BERTH_URL: "" });
    expect(draft).toMatchObject(printed(/Draft: +\S+\/app\/cafe-sales\.v2\n/));
    expect(await as("ana", ["deploy", join(dir, "site.tgz"), ...named])).toMatchObject(printed(/Version 3 is live/));
    expect(await as("ana", ["rollback", "cafe-sales"])).toMatchObject(printed(/^Version 1 of cafe-sales is live/));
    expect(await as("ana", ["logs", "cafe-sales", "2"])).toMatchObject(printed(/Version 2 is ready, as a draft/));
    expect(await record("cafe-sales")).toMatchObject({ title: "Sales", live: 1 });
    expect(draft.stdout).toContain("To make it live: berth promote cafe-sales 2\n");
    const id = await (await berth.signIn("ana")).start("cafe-sales");
    expect(await as("ana", ["promote", "cafe-sales", "2"])).toMatchObject(
      printed(/^Version 2 of cafe-sales is live\.\n$/),
    );
    const reader = `api/v1/published-apps/cafe-sales/instances/${id}`;
    expect((await berth.script("ana").call("GET", reader)).data.version).toBe(2);
    await berth.script("ana").stop(id);
  });

  it("names the cause of a refusal, and leaves no app behind", async () => {
    const dir = scratchDir({ "site/index.html": "", "bad.zip": randomBytes(8_000_000), "app.R": "" });
    const site = join(dir, "site");
    const cases = [
      ["ana", [join(dir, "bad.zip")], /\.zip/],
      ["ana", [join(dir, "app.R")], /Give the app's folder/],
      ["ana", [join(dir, "missing")], /There is no folder or file/],
      ["ana", [site, "--name", "echo"], /is another app's/],
      ["ana", [site, "--env", "NOT_SET_HERE"], /NOT_SET_HERE is not set/],
      ["ana", ["--image", "nginx", "--name", "bad"], /runs no images/],
      ["bob", [site], /bob may not publish/],
    ];
    for (const [name, args, text] of cases)
      expect(await as(name, ["deploy", ...args]), args[0]).toMatchObject(refused(text));
    expect(await as("ana", ["apps"], { BERTH_TOKEN: "berth_key_x" })).toMatchObject(refused(/was refused.*\/keys/));
    expect([await record("bad"), await record("site")]).toEqual([undefined, undefined]);
  });

  it("follows a deploy through a restart of the server, and ends with its failure", async () => {
    const own = steeredRuntime();
    own.set("hold");
    const first = await spawnBerth(await publishingKeys({ runtimes: own.runtimes }, { port: await unusedPort() }));
    const { token } = (await first.script("ana").call("POST", "api/v1/keys", { name: "job" })).data;
    const dir = scratchDir({
      "app.py": "from flask import Flask\napp = Flask(__name__)\n",
      "requirements.txt": "flask",
    });
    const command = begin(["deploy", dir, "--name", "api"], { BERTH_URL: first.url, BERTH_TOKEN: token });
    await expect.poll(command.output).toContain("Installing packages");
    await first.kill();
    await expect.poll(command.output).toContain("Trying again");
    own.set("fail");
    own.clear("hold");
    await spawnBerth({}, { dir: first.dir });
    expect(await command.code).toBe(1);
    expect(command.output()).toMatch(/Version 1 failed.*The build failed\./s);
    expect(command.output().match(/^Publishing the new app|^Version 1 failed/gm)).toHaveLength(2);
  });
});

describe("the other commands", () => {
  it("show each caller what is theirs, and stop it", async () => {
    await publishEcho(berth.services, "model");
    await berth.script("ana").call("PATCH", "api/v1/published-apps/model", { users: ["bob"] });
    const bob = await berth.signIn("bob");
    const [published, configured] = await Promise.all([bob.start("model"), bob.start("echo")]);
    const idsFor = async (name) => (await as(name, ["ps"])).stdout.match(/^\w{8}-\S+/gm)?.sort() ?? [];
    const both = [published, configured].sort();
    expect(await Promise.all(["ana", "bob", "root", "cleo"].map(idsFor))).toEqual([[published], both, both, []]);
    expect(await as("root", ["apps"])).toMatchObject(printed(/^model +- +flask +1 +ana .*^echo +echo +container/ms));
    expect(await as("bob", ["apps"])).toMatchObject(printed(/^echo .*^model /ms));

    expect(await as("cleo", ["stop", published])).toMatchObject(refused(/or you may not stop it/));
    expect(await as("root", ["logs", configured])).toMatchObject(printed(/^Echo app listening/));
    const following = begin(["logs", published.slice(0, 8), "--follow"], { BERTH_URL: url, BERTH_TOKEN: tokens.ana });
    await expect.poll(following.output).toContain("listening");
    expect(await as("ana", ["stop", published])).toMatchObject(printed(`Stopping ${published}`));
    expect(await following.code).toBe(0);
    expect(following.output()).toMatch(/^Echo app listening on \d+\nThe instance has stopped\.\n$/);
    expect(await as("bob", ["stop", "echo"])).toMatchObject(printed(`Stopping ${configured}`));
    await bob.until(configured, "Stopped");

    runtime.set("fail");
    const { id } = (await bob.requestStart("model")).data;
    await bob.until(id, "Stopped").finally(() => runtime.clear("fail"));
    expect(await as("ana", ["logs", id])).toMatchObject(printed(/^No module named \P{Cc}*<b>pandas<\/b>\n$/u));
  });

  it("list only warm containers with a free seat, and a seat with its container's version", async () => {
    const ana = berth.script("ana");
    await publishEcho(berth.services, "warm");
    await publishEcho(berth.services, "warm", { activate: false });
    await ana.call("PATCH", "api/v1/published-apps/warm", { users: ["bob"], warm_seats: 1 });
    const listed = async () =>
      (await ana.call("GET", "api/v1/published-apps/warm/instances?sort=user")).data.map(
        ({ user, version, status }) => `${user} ${version} ${status}`,
      );
    await expect.poll(listed).toEqual(["null 1 Up"]);
    runtime.set("hold");
    onTestFinished(() => runtime.clear("hold"));
    expect(await as("ana", ["promote", "warm", "2"])).toMatchObject(
      printed(/keep their version until they are restarted/),
    );
    const bob = await berth.signIn("bob");
    const id = await bob.start("warm");
    await expect.poll(listed).toEqual(["bob 1 Up", "null 2 New"]);
    expect((await as("ana", ["ps", "warm"])).stdout.match(/\(warm\)/g)).toHaveLength(1);
    expect((await bob.get(`api/proxy/${id}/progress`)).data.liveVersion).toBe(2);
    await ana.call("DELETE", "api/v1/published-apps/warm");
    expect(await as("ana", ["logs", "warm"])).toMatchObject(refused(/^You maintain no app "warm"/));
  });

  it("say when the URL is not a server's root", async () => {
    const cases = [
      ["ana", "app/echo", ["apps"]],
      ["bob", "app/echo", ["rollback", "model"]],
      ["bob", "app/missing", ["logs", "model", "1"]],
      ["bob", "elsewhere", ["ps"]],
    ];
    for (const [name, path, args] of cases)
      expect(await as(name, [...args, "--url", url + path]), path).toMatchObject(
        refused(/not the root of a Berth server/),
      );
  });

  it("send the key nowhere else, and print a server's text as text", async () => {
    const asked = [];
    const server = createServer((req, res) => {
      asked.push(req.url);
      if (req.url.startsWith("/moved")) return res.writeHead(307, { location: `http://localhost:${port}/taken` }).end();
      res.writeHead(403).end(JSON.stringify({ message: "no\u001b]0;title\u0007\u009b2J\nmore" }));
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => server.close());
    const { port } = server.address();
    expect(await as("ana", ["ps", "--url", `http://127.0.0.1:${port}/moved`])).toMatchObject(
      refused(/key is not sent on/),
    );
    expect(await as("ana", ["ps", "--url", `http://127.0.0.1:${port}`])).toMatchObject(refused(/^no\P{Cc}+more\n$/u));
    expect(asked).toEqual(["/moved/api/v1/publishing", "/api/v1/publishing"]);
  });

  it.each([
    ["a b", "a b c", "c"],
    ["a b c", "b c d e", "d e"],
    ["a b", "a bc d", "bc d"],
    ["x x", "x x x", "x"],
    ["a b", "y z", "y z"],
  ])("follow a log from %s to %s", (shown, next, fresh) => {
    expect(linesAfter(shown.split(" "), next.split(" "))).toEqual(fresh.split(" "));
  });
});

describe("what is sent of a folder", () => {
  const filesOf = ({ entries }) => entries.filter(({ stats }) => stats.isFile()).map(({ path }) => path);
  const empty = (...paths) => Object.fromEntries(paths.map((path) => [path, ""]));

  it("leaves out tools' folders, and what the ignore files name, however they were saved", async () => {
    const dir = scratchDir({
      ...empty("app.R", "renv/activate.R", "renv/library/x", "sub/.venv/x", "env/pyvenv.cfg", "rsconnect/x", "a.pyc"),
      ...empty("node_modules/lib.js", "data/a.csv", "data/keep.csv", "www/draft.txt", "draft.txt", "..."),
      ".berthignore": Buffer.from("\ufeff# Data\r\n*.csv\r\n!keep.csv\r\n!node_modules\r\n", "utf16le"),
      "www/.rscignore": "\ufeffdraft.txt\r\n",
    });
    const sent = ["...", "app.R", "data/keep.csv", "draft.txt", "node_modules/lib.js", "renv/activate.R"];
    expect(filesOf(await chooseFiles(dir, 100))).toEqual(sent);
  });

  it("follows a link only to what is sent anyway", async () => {
    const dir = scratchDir(empty("secret", "app/data/a", "app/.git/config", "app/..b"));
    const links = {
      in: "data",
      dots: "..b",
      out: "../secret",
      up: "..",
      git: ".git/config",
      "data/loop": "..",
      broken: "no",
    };
    for (const [name, target] of Object.entries(links)) symlinkSync(target, join(dir, "app", name));
    const choice = await chooseFiles(join(dir, "app"), 100);
    expect(filesOf(choice)).toEqual(["..b", "data/a", "dots", "in/a"]);
    for (const name of Object.keys(links))
      expect(choice.notes.join("\n")).toMatch(new RegExp(`^(Left out )?${name}\\b`, "m"));
  });

  it("is checked against each limit, and arrives as it was", async () => {
    const long = `${"é".repeat(80)}/${"n".repeat(120)}.txt`;
    const dir = scratchDir({ [long]: "text", "big.bin": randomBytes(4096), none: "" });
    mkdirSync(join(dir, "output"));
    const limits = { files: 3, unpacked_bytes: 5000, packed_bytes: 5000 };
    const bundle = await readBundle((await pack(dir, limits)).content, scratchDir());
    expect([...bundle.files].map(([path, { size }]) => [path, size])).toEqual([
      ["big.bin", 4096],
      ["none", 0],
      [long, 4],
    ]);
    await expect(pack(dir, { ...limits, files: 2 })).rejects.toThrow(/limit of 2 files/);
    await expect(pack(dir, { ...limits, packed_bytes: 2048 })).rejects.toThrow(/^Packed.*2 KB.*big\.bin/);
    truncateSync(join(dir, "none"), 5000);
    await expect(pack(dir, limits)).rejects.toThrow(/^Unpacked.*The largest: none/);
  });
});
