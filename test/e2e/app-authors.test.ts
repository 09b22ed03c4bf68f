// The examples of docs/app-authors.md, run with the variables that a real instance was given.
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { decodeJwt } from "jose";
import { afterAll, beforeAll, expect, it } from "vitest";
import { unusedPort } from "../../shared/backends/process/ports.ts";
import { packagePath } from "../../shared/base/package-path.ts";
import { echoApp, suiteCleanUps } from "../support/berth.ts";
import { startOpenIdProvider } from "../support/identity/openid-provider.ts";
import { signInThroughProvider } from "../support/identity/sign-in.ts";
import { startBerth } from "../support/in-process.ts";
import { describeWith, findProgram, hasRPackage } from "../support/outside.ts";

const sections = readFileSync(packagePath("docs/app-authors.md"), "utf8").split(/^## /m);
const example = (heading, language) =>
  sections
    .find((text) => text.startsWith(heading))
    .split(`\`\`\`${language}\n`)[1]
    .split("```")[0];

const python = findProgram("python3");
const interpreters = { r: [findProgram("Rscript"), "-e"], python: [python, "-c"] };

async function run(language, code, env) {
  const [program, flag] = interpreters[language];
  return (await promisify(execFile)(program, [flag, code], { env })).stdout.trim();
}

describeWith({ python, httr2: hasRPackage("httr2") }, "the examples for app authors", () => {
  const cleanUps = suiteCleanUps();
  let berth, env;
  afterAll(cleanUps.run);

  beforeAll(async () => {
    const provider = await startOpenIdProvider({ cleanUp: cleanUps.add });
    const client = { "client-id": "berth", "client-secret": "berth-secret" };
    const proxy = {
      authentication: ["openid", "simple"],
      openid: { issuer: provider.issuer, ...client, scopes: "read", "roles-claim": "groups" },
      internal: { port: await unusedPort() },
      specs: [echoApp("echo", { "access-token": "endpoint" }), echoApp("predict")],
    };
    berth = await startBerth({ proxy }, { cleanUp: cleanUps.add });
    provider.register([berth.url]);
    const ada = await signInThroughProvider(berth, "ada");
    ({ env } = await ada.get(`app_proxy/${await ada.start()}/`));
  });

  it.each([
    ["r", "cat(user, sort(groups), access_token())"],
    ["python", "print(user, *sorted(groups), access_token())"],
  ])("learn the user, their groups and their token in %s", async (language, print) => {
    const code = example("Who is using it", language) + example("Tokens", language) + print;
    const words = (await run(language, code, env)).split(" ");
    expect(decodeJwt(words.pop()).sub).toBe("ada");
    expect(words).toEqual(["ada@example.com", "ADMINS", "SCIENTISTS"]);
  });

  it("call an API with a key", async () => {
    const { data } = await berth.script().call("POST", "api/v1/keys", { name: "scoring" });
    const variables = { ...process.env, BERTH_TOKEN: data.token };
    const request = example("APIs", "r").replace("https://berth.example.com/", berth.url);
    const code = `reply <- ${request}cat(reply$url, reply$body, reply$headers[["x-sp-userid"]])`;
    expect(await run("r", code, variables)).toBe('/score {"x":4} ana');
  });
});
