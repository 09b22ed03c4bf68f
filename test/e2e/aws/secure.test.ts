import { createHash, randomBytes } from "node:crypto";
import { Agent, fetch as fetchWith } from "undici";
import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { accounts, deployBerth } from "../../support/aws/site.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { appFrame, chromiumPath, launchBrowser, newPage, shows } from "../../support/browser.ts";
import { signInAtProvider } from "../../support/identity/sign-in.ts";
import { describeWith } from "../../support/outside.ts";

const echo = {
  id: "echo",
  "container-image": "node",
  "container-cmd": ["node", packagePath("test/support/echo-app.mjs")],
  "container-env": { PORT: "3838" },
};
const secure = {
  allowHttp: false,
  cloudFront: true,
  cognito: true,
  adminEmail: "Root@Example.com",
  waf: true,
  allowedCidrs: "127.0.0.0/30",
};

describeWith({ Linux: process.platform === "linux", chromium: chromiumPath }, "a trial that becomes secure", () => {
  const cleanUps = suiteCleanUps();
  let cloud: Awaited<ReturnType<typeof deployBerth>>;
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  let trialUser: Awaited<ReturnType<typeof cloud.signIn>>;

  async function pageSignedInAs(name, path = "") {
    const page = await newPage(browser, { ignoreHTTPSErrors: true });
    await page.goto(`${cloud.url}/${path}`);
    await signInAtProvider(page, name);
    await page.waitForURL(`${cloud.url}/${path}`);
    return page;
  }

  /** A request through CloudFront from an address of the viewer's choice. */
  function from(localAddress, url, init = {}) {
    const dispatcher = new Agent({ localAddress, connect: { ca: cloud.cloudFront.certificate } });
    cleanUps.add(() => dispatcher.destroy());
    return fetchWith(url, { redirect: "manual", ...init, dispatcher });
  }

  beforeAll(async () => {
    const keys = { users: accounts(["admin"]), "admin-users": "admin", "admin-groups": "${TEAM}", specs: [echo] };
    cloud = await deployBerth(keys, {
      options: { secrets: "TEAM=team" },
      prepare: ({ secrets }) => secrets.put("team", "platform"),
      cleanUp: cleanUps.add,
    });
    trialUser = await cloud.signIn("admin");
    const trialReplicas = cloud.service.replicas;
    await cloud.redeploy({}, secure);
    await Promise.all(trialReplicas.map((replica) => cloud.service.retire(replica)));
    cloud.userPool.users.set("ana@example.com", []).set("ops@example.com", ["platform"]);
    browser = await launchBrowser();
    cleanUps.add(() => browser.close());
  }, 400_000);
  afterAll(cleanUps.run);
  afterEach(() => expect(cloud.aws.denials).toEqual([]));

  it("signs a user in at the pool, and carries her app, its WebSocket, an upload and her own address", async () => {
    expect(cloud.url).toMatch(/^https:/);
    const page = await pageSignedInAs("ana@example.com", "app/echo");
    await shows(appFrame(page), "socket open");
    const cookies = await page.context().cookies(cloud.url);
    expect(cookies.find(({ name }) => name === "BERTH_SESSION")).toMatchObject({ secure: true, httpOnly: true });

    const app = page.frames().find((frame) => frame.url().includes("app_proxy"));
    const cookie = cookies.map(({ name, value }) => `${name}=${value}`).join("; ");
    const body = randomBytes(20_000_000);
    const headers = { cookie, origin: cloud.url, "x-forwarded-for": "203.0.113.9" };
    const seen = await (await from("127.0.0.2", new URL("upload", app.url()), { method: "PUT", body, headers })).json();
    expect(seen.bodySha256).toBe(createHash("sha256").update(body).digest("hex"));
    const { host, port } = new URL(cloud.url);
    expect(seen.headers).toMatchObject({
      "x-forwarded-for": "127.0.0.2",
      "x-forwarded-proto": "https",
      "x-forwarded-host": host,
      "x-forwarded-port": port,
      "x-sp-userid": "ana@example.com",
    });
    expect((await page.goto(`${cloud.url}/admin`)).status()).toBe(403);
  });

  it("makes admins of the invited user and of the file's own groups, and signs out at the pool too", async () => {
    const ops = await pageSignedInAs("ops@example.com");
    expect((await ops.goto(`${cloud.url}/admin`)).status()).toBe(200);
    const page = await pageSignedInAs("root@example.com");
    expect((await page.goto(`${cloud.url}/admin`)).status()).toBe(200);

    await page
      .getByRole("link", { name: "Sign out" })
      .or(page.getByRole("button", { name: "Sign out" }))
      .click();
    await page.waitForURL(`${cloud.url}/logout-success`);
    await page.goto(cloud.url);
    expect(await page.title()).toBe("User pool");
  });

  it("takes neither the trial's login nor its password", async () => {
    const headers = trialUser.allHeaders({ accept: "application/json" });
    expect((await from("127.0.0.1", `${cloud.url}/api/proxyspec`, { headers })).status).toBe(410);
    const body = new URLSearchParams({ username: "admin", password: "admin-secret" });
    expect((await from("127.0.0.1", `${cloud.url}/login`, { method: "POST", body })).status).toBe(405);
  });

  it("turns away an address outside allowedCidrs, whatever it claims", async () => {
    const headers = { "x-forwarded-for": "127.0.0.1" };
    expect((await from("127.0.0.4", `${cloud.url}/logout-success`, { headers })).status).toBe(403);
    expect((await from("127.0.0.3", `${cloud.url}/logout-success`, { headers })).status).toBe(200);
  });

  it("opens the balancer to CloudFront's addresses alone, and shows the client's secret nowhere", () => {
    const [{ properties: balancer }] = cloud.resources("AWS::ElasticLoadBalancingV2::LoadBalancer");
    const [group] = balancer.SecurityGroups;
    const own = cloud.resources("AWS::EC2::SecurityGroup").find(({ name }) => name === group).properties;
    const rules = cloud.resources("AWS::EC2::SecurityGroupIngress").map(({ properties }) => properties);
    expect(balancer.Scheme).toBe("internal");
    expect([...(own.SecurityGroupIngress ?? []), ...rules.filter(({ GroupId }) => GroupId === group)]).toMatchObject([
      { SourcePrefixListId: "pl-4fa04526", FromPort: 80, ToPort: 80 },
    ]);
    const [{ attributes }] = cloud.resources("AWS::Cognito::UserPoolClient");
    const visible = [
      cloud.lines,
      cloud.outputs,
      [...cloud.definitions],
      cloud.resources("Custom::BerthRelease")[0].properties,
    ];
    expect(JSON.stringify(visible)).not.toContain(attributes.ClientSecret);
  });
});
