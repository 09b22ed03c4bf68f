// examples/reverse-proxy as it is shipped, with this test's ports, certificate and app.
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Agent, buildConnector, request } from "undici";
import { afterAll, beforeAll, expect, it } from "vitest";
import { WebSocket } from "ws";
import { parse, stringify } from "yaml";
import { unusedPort } from "../../shared/backends/process/ports.ts";
import { packagePath } from "../../shared/base/package-path.ts";
import { echoApp, suiteCleanUps } from "../support/berth.ts";
import { roundTrip } from "../support/client.ts";
import { startDaemon } from "../support/identity/daemon.ts";
import { startBerth } from "../support/in-process.ts";
import { describeWith, findProgram } from "../support/outside.ts";
import { scratchDir } from "../support/scratch.ts";
import { certificateFor, openssl } from "./journeys/support/certificate.ts";
import { nginx, runNginx } from "./journeys/support/nginx.ts";

const caddy = findProgram("caddy");
const example = (name) => readFileSync(packagePath(`examples/reverse-proxy/${name}`), "utf8");

const withOurs = (text, { upstreamPort, certificateFile, keyFile }) =>
  text
    .replace("127.0.0.1:8080", `127.0.0.1:${upstreamPort}`)
    .replace("/etc/ssl/berth/fullchain.pem", certificateFile)
    .replace("/etc/ssl/berth/key.pem", keyFile);

function startNginx(port, ours, cleanUp) {
  // Stand-ins for the one-minute defaults, which the example must override.
  const defaults = "proxy_read_timeout 300ms; proxy_send_timeout 300ms;";
  const site = withOurs(example("nginx.conf"), ours).replace("listen 443", `listen 127.0.0.1:${port}`);
  return runNginx(`${defaults}\n${site}`, port, cleanUp);
}

async function startCaddy(port, ours, cleanUp) {
  const options = ["admin off", "auto_https off", "default_bind 127.0.0.1", `https_port ${port}`];
  const site = withOurs(example("Caddyfile"), ours);
  const folder = scratchDir({ Caddyfile: `{\n${options.join("\n")}\n}\n${site}` }, cleanUp);
  const env = { HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder };
  cleanUp((await startDaemon(caddy, ["run", "--config", join(folder, "Caddyfile")], port, env)).stop);
}

for (const [name, program, start] of [
  ["nginx", nginx, startNginx],
  ["caddy", caddy, startCaddy],
]) {
  describeWith({ [name]: program, openssl }, `the example for ${name}`, () => {
    const cleanUps = suiteCleanUps();
    const cookies = new Map();
    let ca, dispatcher, portal, appUrl;
    afterAll(cleanUps.run);

    const cookieFor = (url) => [...(cookies.get(url.host) ?? [])].map((pair) => pair.join("=")).join("; ");

    /** Keeps each host's cookies, and follows redirects, as a browser does. */
    async function send(url, { headers, ...options } = {}) {
      const reply = await request(url, { dispatcher, headers: { cookie: cookieFor(url), ...headers }, ...options });
      for (const cookie of [reply.headers["set-cookie"] ?? []].flat()) {
        const [, key, value] = /^([^=]*)=([^;]*)/.exec(cookie);
        cookies.set(url.host, new Map(cookies.get(url.host)).set(key, value));
      }
      if (reply.statusCode < 301 || reply.statusCode > 308) return { ...reply, url };
      await reply.body.dump();
      return send(new URL(reply.headers.location, url), { headers: { accept: "text/html" } });
    }
    const askApp = (path, options) => send(new URL(path, appUrl), options);

    beforeAll(async () => {
      const port = await unusedPort();
      const certificate = certificateFor(["berth.example.com", "*.apps.example.com"], cleanUps.add);
      const config = parse(example("application.yml"));
      portal = new URL(`${config.proxy["public-url"]}:${port}`);
      Object.assign(config.proxy, {
        port: 0,
        "public-url": portal.origin,
        "container-backend": "process",
        specs: [echoApp()],
      });
      const env = { ADMIN_PASSWORD: "admin-secret", MANAGEMENT_SERVER_PORT: "0" };
      const berth = await startBerth(stringify(config), { env, cleanUp: cleanUps.add });
      await start(port, { upstreamPort: berth.port, ...certificate }, cleanUps.add);

      ca = readFileSync(certificate.certificateFile);
      const connect = buildConnector({ ca });
      dispatcher = new Agent({
        maxHeaderSize: 65_536,
        connect: (to, done) => connect({ ...to, hostname: "127.0.0.1", servername: to.hostname }, done),
      });
      cleanUps.add(() => dispatcher.destroy());

      const form = await (await send(new URL("login", portal))).body.text();
      const [, _csrf] = /name="_csrf"[^>]*value="([^"]+)"/.exec(form);
      const signedIn = await send(new URL("login", portal), {
        method: "POST",
        headers: { "content-type": "application/x-www-form-urlencoded", origin: portal.origin },
        body: String(new URLSearchParams({ username: "admin", password: "admin-secret", _csrf })),
      });
      await signedIn.body.dump();
      const { data } = await (await send(new URL("api/proxy/echo", portal), { method: "POST" })).body.json();
      const page = await send(new URL(`app_proxy/${data.id}/`, portal), { headers: { accept: "text/html" } });
      expect(await page.body.text()).toContain("Echo app");
      appUrl = page.url;
    });

    it("serves the app on a host of its own, under the wildcard", () => {
      expect(appUrl.href).toMatch(new RegExp(`^https://app-[\\w-]+\\.apps\\.example\\.com:${portal.port}/$`));
    });

    it("tells the app the client's address, scheme and host, whatever the client claims", async () => {
      const headers = {
        "x-forwarded-for": "203.0.113.9",
        "x-forwarded-proto": "http",
        "x-forwarded-host": "other.example.org",
        "x-forwarded-port": "81",
        forwarded: "for=203.0.113.9;proto=http;host=other.example.org",
      };
      expect((await (await askApp("echo", { headers })).body.json()).headers).toMatchObject({
        host: appUrl.host,
        "x-sp-userid": "admin",
        "x-forwarded-for": "127.0.0.1",
        "x-forwarded-proto": "https",
        "x-forwarded-host": appUrl.host,
        "x-forwarded-port": portal.port,
      });
    });

    it("carries a WebSocket", async () => {
      const socket = new WebSocket(`wss://127.0.0.1:${portal.port}/socket`, {
        ca,
        servername: appUrl.hostname,
        headers: { host: appUrl.host, origin: appUrl.origin, cookie: cookieFor(appUrl) },
      });
      await once(socket, "open");
      expect(await roundTrip(socket, "hello")).toBe("hello");
      socket.terminate();
    });

    it("takes a large upload", async () => {
      const body = randomBytes(12_000_000);
      const seen = await (await askApp("echo", { method: "POST", body })).body.json();
      expect(seen.bodySha256).toBe(createHash("sha256").update(body).digest("hex"));
    });

    it("carries a long bookmark, and a reply's header as long", async () => {
      const link = "a".repeat(12_000);
      const reply = await askApp(`echo?header=Content-Location:${link}`);
      await reply.body.dump();
      expect([reply.statusCode, reply.headers["content-location"]]).toEqual([200, link]);
    });

    it("waits for a slow reply", async () => {
      expect(await (await askApp("echo?delay=900")).body.json()).toMatchObject({ url: "/echo?delay=900" });
    });

    it("passes an event on before the stream ends", async () => {
      const { body } = await askApp("events?count=2&every=3600000");
      expect(String((await once(body, "data"))[0])).toBe("data: 1\n\n");
      body.on("error", () => {}).destroy();
    });
  });
}
