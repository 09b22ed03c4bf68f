// The demo app: one file and no dependencies, so that it runs wherever Node does.
import { createHash } from "node:crypto";
import { createServer } from "node:http";

const DAYS = Number(process.env.DEMO_DAYS) || 2;
const STEPS = 240;
/** The state lives here, not in the browser: it survives a reload, and a restart clears it. */
const settings = { moon: 70, sun: 30 };
const tabs = new Set();

function forecast() {
  const wave = (hours, period) => Math.sin((2 * Math.PI * hours) / period);
  const now = Date.now() / 1000;
  const heights = Array.from({ length: STEPS + 1 }, (_, step) => {
    const hours = now + (step / STEPS) * DAYS * 24;
    return Math.round(settings.moon * wave(hours, 12.42) + settings.sun * 0.6 * wave(hours, 23.93));
  });
  return { settings, heights, uptime: Math.round(process.uptime()) };
}

const asText = (text) => String(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

function table(source, wanted) {
  const rows = Object.entries(source).filter(([name]) => wanted.test(name));
  return rows.map(([name, value]) => `<div><dt>${asText(name)}</dt><dd>${asText(value)}</dd></div>`).join("");
}

const style = `
:root { color-scheme: light dark; --accent: light-dark(#0a6c80, #5ccbe0); --muted: light-dark(#526270, #9dadbb);
  --line: light-dark(#dfe5ea, #2a3641) }
* { box-sizing: border-box; margin: 0 }
body { background: light-dark(#f5f7f9, #0d1319); color: light-dark(#14212c, #e7edf2);
  font: 15px/1.5 Inter, system-ui, sans-serif; overflow-wrap: anywhere }
main { display: grid; gap: 1rem; max-width: 64rem; margin: auto; padding: 2rem 1rem }
h1 { font-size: 1.6rem; letter-spacing: -.02em } h2 { font-size: 1rem } p, dt { color: var(--muted) }
section { display: grid; gap: .75rem; align-content: start; padding: 1.25rem; border: 1px solid var(--line);
  border-radius: 12px; background: light-dark(#fff, #161e26) }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 19rem), 1fr)); gap: 1rem }
.head { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 1rem }
svg { width: 100%; height: 13rem }
path { fill: color-mix(in oklab, var(--accent) 16%, transparent); stroke: var(--accent); stroke-width: 2;
  vector-effect: non-scaling-stroke }
label { display: grid; font-size: .875rem } input { accent-color: var(--accent); height: 1.75rem }
dl { font: 12px/1.5 ui-monospace, Menlo, Consolas, monospace }
dl div { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 1rem; padding: .4rem 0;
  border-top: 1px solid var(--line) }`;

const script = `
const socket = new WebSocket(new URL("socket", location.href).href.replace(/^http/, "ws"));
const say = (text) => { document.querySelector("#status").textContent = text; };
socket.onclose = () => say("Disconnected");
socket.onmessage = ({ data }) => {
  const { settings, heights, uptime } = JSON.parse(data);
  const points = heights.map((height, step) => step + " " + -height).join("L");
  document.querySelector("path").setAttribute("d", "M-9 200L" + points + "L${STEPS + 9} 200");
  for (const input of document.querySelectorAll("input:not(:focus)")) input.value = settings[input.name];
  say("Live, up for " + uptime + " s");
};
addEventListener("input", ({ target }) => socket.send(JSON.stringify({ [target.name]: Number(target.value) })));`;

const page = ({ headers }) => `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Berth demo</title><style>${style}</style></head><body><main>
<header><h1>Hello, ${asText(process.env.SHINYPROXY_USERNAME ?? "stranger")}</h1>
<p>This copy of the app was started for you, and stops after you leave.</p></header>
<section><div class="head"><h2>Simulated tide, ${DAYS * 24} hours ahead</h2><p id="status">Connecting</p></div>
<svg viewBox="0 -170 ${STEPS} 340" preserveAspectRatio="none" role="img" aria-label="The tide's height"><path/></svg>
<div class="pair"><label>Pull of the moon<input type="range" name="moon"></label>
<label>Pull of the sun<input type="range" name="sun"></label></div></section>
<div class="pair"><section><h2>Environment</h2><dl>${table(process.env, /^(SHINYPROXY|DEMO)_/)}</dl></section>
<section><h2>Request headers</h2><dl>${table(headers, /^x-(sp|forwarded)-/)}</dl></section></div>
</main><script>${script}</script></body></html>`;

// Just enough of RFC 6455 for this page, whose messages are short and never split.
const [TEXT, CLOSE, PING, PONG] = [0x1, 0x8, 0x9, 0xa];

function frame(opcode, payload) {
  const length = payload.length < 126 ? [payload.length] : [126, payload.length >> 8, payload.length & 0xff];
  return Buffer.concat([Buffer.from([0x80 | opcode, ...length]), payload]);
}

function readFrames(socket, onFrame) {
  let pending = Buffer.alloc(0);
  socket.on("data", (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 6) {
      const length = pending[1] & 0x7f;
      if (length > 125) return socket.destroy();
      if (pending.length < 6 + length) return;
      const payload = pending.subarray(6, 6 + length).map((byte, index) => byte ^ pending[2 + (index % 4)]);
      onFrame(pending[0] & 0x0f, payload);
      pending = pending.subarray(6 + length);
    }
  });
}

function broadcast() {
  if (tabs.size === 0) return;
  const message = frame(TEXT, Buffer.from(JSON.stringify(forecast())));
  for (const tab of tabs) if (tab.writable && !tab.writableNeedDrain) tab.write(message);
}

function adjust(text) {
  const [, name, value] = /^\{"(moon|sun)":(\d{1,2}|100)\}$/.exec(text) ?? [];
  if (!name) return;
  settings[name] = Number(value);
  console.log(`The pull of the ${name} is now ${value}`);
  broadcast();
}

const server = createServer((request, response) => {
  response.writeHead(200, { "content-type": "text/html; charset=utf-8" }).end(page(request));
});

server.on("upgrade", ({ headers }, socket) => {
  const key = `${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
  const accept = `Sec-WebSocket-Accept: ${createHash("sha1").update(key).digest("base64")}`;
  socket.write(`HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n${accept}\r\n\r\n`);
  tabs.add(socket);
  for (const event of ["end", "error"]) socket.on(event, () => socket.destroy());
  socket.on("close", () => tabs.delete(socket));
  readFrames(socket, (opcode, payload) => {
    if (opcode === TEXT) adjust(payload.toString());
    if (opcode === PING) socket.write(frame(PONG, payload));
    if (opcode === CLOSE) socket.end(frame(CLOSE, payload));
  });
  broadcast();
});

setInterval(broadcast, 100);
process.on("SIGTERM", () => process.exit());
// The process back end names a port, and only Berth should reach it. In a container, the app takes Berth's default.
const [port, host] = process.env.PORT ? [process.env.PORT, "127.0.0.1"] : [3838, "0.0.0.0"];
server.listen(port, host, () => console.log(`Listening on port ${port}`));
