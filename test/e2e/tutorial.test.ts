// docs/tutorial.md, step by step, with its own commands. Only the ports and the reader's own values differ.
import { execFile } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, it } from "vitest";
import { unusedPort } from "../../shared/backends/process/ports.ts";
import { packagePath } from "../../shared/base/package-path.ts";
import { spawnBerth, suiteCleanUps } from "../support/berth.ts";
import { appFrame, chromiumPath, launchBrowser, newPage, shows, signInWithForm } from "../support/browser.ts";
import { startOpenIdProvider } from "../support/identity/openid-provider.ts";
import { appsOnPage, signInAtProvider } from "../support/identity/sign-in.ts";
import { describeWith, findProgram, pathWith } from "../support/outside.ts";
import { scratchDir } from "../support/scratch.ts";

const read = (path) => readFileSync(packagePath(path), "utf8");
const steps = read("docs/tutorial.md").split(/^## \d\. /m);
const blocksOf = (step) => [...steps[step].matchAll(/^```sh\n(.*?)^```/gms)].map(([, text]) => text);
const shiny = findProgram("shiny");

/** npm and npx without their builds, which would run under other tests' feet. Calls to AWS are printed instead. */
const commands = `
  npm() { [ "$1" = start ] && exec ${JSON.parse(read("package.json")).scripts.start}; }
  npx() { "$@"; }
  berth() { [ "$1" != serve ] || exec node dist/cli.js "$@"; node dist/cli.js "$@"; }
  aws() { echo "aws $*"; }
  cdk() {
    [ "$1 $2" = "deploy --all" ] || { echo "cdk $*"; return; }
    node_modules/.bin/cdk synth --app "node dist/cdk/app.js" --no-notices --no-version-reporting "\${@:3}"
  }`;

describeWith({ chromium: chromiumPath }, "the tutorial", () => {
  const cleanUps = suiteCleanUps();
  const readersOwn = {};
  const exported = [];
  let dir, env, url, page, server, password;
  afterAll(cleanUps.run);

  beforeAll(async () => {
    dir = scratchDir({ "cdk.json": read("cdk.json") }, cleanUps.add);
    for (const name of ["dist", "examples", "node_modules"]) symlinkSync(packagePath(name), join(dir, name));
    env = {
      SERVER_PORT: String(await unusedPort()),
      PROXY_INTERNAL_PORT: String(await unusedPort()),
      MANAGEMENT_SERVER_PORT: "0",
      ...(shiny && { PATH: pathWith("shiny"), PIP_NO_INDEX: "1" }),
    };
    url = `http://localhost:${env.SERVER_PORT}/`;
    readersOwn["http://localhost:8080/"] = url;
    readersOwn["http://localhost:8080"] = url.slice(0, -1);
    const browser = await launchBrowser();
    cleanUps.add(() => browser.close());
    page = await newPage(browser, {}, cleanUps.add);
  });

  const asTyped = (text) => Object.entries(readersOwn).reduce((done, pair) => done.replaceAll(...pair), text);

  /** The shell's arguments for a block, after the exports of those before it. */
  function shellFor(block) {
    const script = [commands, ...exported, asTyped(block)].join("\n");
    exported.push(...(asTyped(block).match(/^export .*/gm) ?? []));
    return ["-ec", script];
  }

  async function run(block, more = {}) {
    const options = { cwd: dir, env: { ...process.env, ...env, ...more } };
    return (await promisify(execFile)("bash", shellFor(block), options)).stdout;
  }

  async function serve(block) {
    await page.goto("about:blank");
    await server?.kill("SIGINT");
    server = await spawnBerth({}, { dir, env, program: ["bash", ...shellFor(block)], cleanUp: cleanUps.add });
  }

  /** Follows a link by the name that the step gives it. */
  function choose(step, name) {
    expect(steps[step]).toContain(`**${name}**`);
    return page.getByRole("link", { name }).first().click();
  }

  const openPrinted = (output) => page.goto(/http\S+\/app\/[\w/-]+/.exec(output)[0]);

  it("runs the demo", async () => {
    await serve(blocksOf(1)[0]);
    await signInWithForm(page, url, .../as `(\w+)` with the password `(\w+)`/.exec(steps[1]).slice(1));
    await choose(1, "Hello");
    await shows(appFrame(page), "Welcome aboard, ada");
  });

  it("serves the reader's own app", async () => {
    await serve(blocksOf(2)[0]);
    [, password] = /password: (\S+)\)/.exec(server.log());
    await signInWithForm(page, url, /Sign in as `(\w+)`/.exec(steps[2])[1], password);
    await choose(2, "notes");
    await shows(appFrame(page), "My notes");
  });

  it("publishes a page", async () => {
    await serve(blocksOf(3)[0]);
    await page.goto(url);
    await choose(3, "API keys");
    await choose(3, "New key");
    await page.getByLabel("Name", { exact: true }).fill("tutorial");
    await page.getByLabel(/password/i).fill(password);
    await page.getByLabel(/password/i).press("Enter");
    await shows(page, "berth_key_");
    [readersOwn["YOUR-KEY"]] = /berth_key_[\w-]+/.exec(await page.content());
    await openPrinted(await run(blocksOf(3)[1]));
    await shows(appFrame(page), "Quarterly report");
  });

  describeWith({ shiny }, "with Python", () => {
    it("publishes a Shiny app", async () => {
      await openPrinted(await run(blocksOf(3)[2]));
      await shows(appFrame(page), "you sail 288 nautical miles");
    });
  });

  it("signs in at an OpenID Connect provider", async () => {
    const provider = await startOpenIdProvider({ cleanUp: cleanUps.add });
    provider.register([url], { jwtAccessTokens: false });
    for (const path of ["login/oauth2/code/shinyproxy", "logout-success"]) {
      expect(asTyped(steps[4])).toContain(`\`${url}${path}\``);
    }
    readersOwn["https://id.example.com"] = provider.issuer;
    Object.assign(readersOwn, { "YOUR-ID": "berth", "YOUR-SECRET": "berth-secret" });
    await serve(blocksOf(4)[0]);
    await page.goto(`${url}logout`);
    await page.goto(url);
    await choose(4, "Company account");
    await signInAtProvider(page, "ada");
    expect(await appsOnPage(page)).toEqual(["notes"]);
    await shows(page, "ada@example.com");
    await page.getByRole("link", { name: "Publish" }).waitFor();
  });

  it("synthesizes the stacks for AWS, which read the secret that it makes and deletes", async () => {
    await server.kill("SIGINT");
    exported.push("export ISSUER=https://id.example.com", "unset SERVER_PORT PROXY_INTERNAL_PORT");
    const nowhere = { AWS_ENDPOINT_URL: "http://127.0.0.1:1", AWS_REGION: "eu-west-1", HOME: scratchDir() };
    const quiet = { CDK_DISABLE_CLI_TELEMETRY: "true", CDK_VALIDATION: "false" };
    const [deploy, destroy] = blocksOf(5);
    const [, secret] = /^aws secretsmanager create-secret --name (\S+)/m.exec(
      await run(deploy, { ...nowhere, ...quiet }),
    );
    const template = readFileSync(join(dir, "cdk.out/Berth.template.json"), "utf8");
    expect(template).toContain("AWS::CloudFront::Distribution");
    expect(template).toContain(`secret:${secret}`);
    expect(template).not.toContain("berth-secret");
    expect(await run(destroy)).toBe(`cdk destroy --all\naws secretsmanager delete-secret --secret-id ${secret}\n`);
  });
});
