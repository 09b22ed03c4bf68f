import { once } from "node:events";
import { createServer } from "node:https";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { spawnBerth, suiteCleanUps } from "../../../support/berth.ts";
import { selfSigned } from "../../../support/identity/certificate.ts";
import { scratchDir } from "../../../support/scratch.ts";

const cleanUps = suiteCleanUps();
let host;
let berth;
let ana;
let root;

async function startService({ key, certificate: cert }) {
  const server = createServer({ key, cert }, ({ url, headers }, res) => {
    if (url.endsWith("/old")) res.writeHead(302, { location: `https://${headers.host}/bi/new` });
    res.end(JSON.stringify({ url, headers }));
  });
  new WebSocketServer({ server }).on("connection", (socket, { headers }) => socket.send(JSON.stringify(headers)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  cleanUps.add(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

beforeAll(async () => {
  const trusted = selfSigned("trusted");
  host = await startService(trusted);
  const specs = [
    { id: "bi", "service-url": `https://${host}/bi` },
    { id: "stranger", "service-url": `https://${await startService(selfSigned("stranger"))}` },
  ];
  const env = { NODE_EXTRA_CA_CERTS: join(scratchDir({ "ca.pem": trusted.certificate }, cleanUps.add), "ca.pem") };
  berth = await spawnBerth({ proxy: { specs, "container-wait-time": 5000 } }, { env, cleanUp: cleanUps.add });
  ana = await berth.signIn("ana");
  root = `/app_proxy/${await ana.start("bi")}`;
});
afterAll(cleanUps.run);

it("asks a service over HTTPS by its own name, and brings its redirects back", async () => {
  expect(await ana.get(`${root}/x?a=1`)).toMatchObject({
    url: "/bi/x?a=1",
    headers: { host, "x-sp-userid": "ana", "x-forwarded-host": new URL(berth.url).host },
  });
  expect((await ana.fetch(`${root}/old`)).headers.get("location")).toBe(new URL(`${root}/new`, berth.url).href);
});

it("carries its WebSockets", async () => {
  const socket = new WebSocket(new URL(`${root}/live`, berth.url), { headers: ana.allHeaders() });
  const [message] = await once(socket, "message");
  socket.close();
  expect(JSON.parse(message)).toMatchObject({ host, "x-sp-userid": "ana" });
});

it("refuses a certificate that it cannot verify, and says so", async () => {
  expect((await ana.get("app_direct/stranger/")).code).toBe(500);
  await expect.poll(berth.log).toMatch(/self-signed certificate/);
});
