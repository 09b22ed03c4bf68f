// An app for tests, run as a process. It listens on PORT, and acts on the last segment of the path:
//
//   …/page      an HTML page that opens a WebSocket and shows "socket open" in #state
//   …/exit      answers, then exits with ?code= (default 1)
//   …/hang-up   drops the connection without a reply
//   …/events    an event stream: ?count= events (default 3), ?every= ms apart (default 50)
//   …/bytes     ?count= bytes
//   …/log       prints ?text= on stdout, or with ?stderr on stderr
//   any other   JSON: method, url, headers, body (its first 64 KB), bodyLength, bodySha256, env, argv, pid, port.
//               `/` gives a browser the page instead.
//
// On any path: ?delay=MS waits first, ?status=N sets the status, and each ?header=Name:value adds a header.
// A WebSocket on any path echoes its messages, and answers the message "describe" with the JSON of its handshake.
//
// ECHO_START_DELAY_MS delays listening, and so does ECHO_START_GATE, until the file that it names exists.
// ECHO_EXTRA_PORTS lists more ports. ECHO_IGNORE_SIGTERM ignores that signal.
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";

const PAGE = `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>Echo</title><link rel="icon" href="data:,"></head>
<body><h1>Echo app</h1><p id="state">loaded</p>
<script>
  addEventListener("load", () => {
    const show = (text) => () => { document.getElementById("state").textContent = text; };
    window.socket = new WebSocket(new URL("socket", location.href).href.replace("http", "ws"));
    socket.addEventListener("open", show("socket open"));
    socket.addEventListener("close", show("socket closed"));
  });
</script></body></html>`;

function describe({ method, url, headers, socket }) {
  const { env, argv, pid } = process;
  return { method, url, headers, env, argv: argv.slice(2), pid, port: socket.localPort };
}

async function echo(req, res) {
  const hash = createHash("sha256");
  const start = [];
  let bodyLength = 0;
  for await (const chunk of req) {
    if (bodyLength < 65_536) start.push(chunk);
    bodyLength += chunk.length;
    hash.update(chunk);
  }
  const body = Buffer.concat(start).toString("utf8", 0, 65_536);
  send(res, "application/json", JSON.stringify({ ...describe(req), body, bodyLength, bodySha256: hash.digest("hex") }));
}

function send(res, type, body, done) {
  if (!res.hasHeader("content-type")) res.setHeader("Content-Type", type);
  res.end(Buffer.from(body), done);
}

function* zeros(count) {
  const block = Buffer.alloc(65_536);
  for (let left = count; left > 0; left -= block.length) yield block.subarray(0, left);
}

const actions = {
  page: (_req, res) => send(res, "text/html; charset=utf-8", PAGE),
  exit: (_req, res, query) => send(res, "text/plain", "exiting", () => process.exit(Number(query.get("code") ?? 1))),
  "hang-up": (req) => req.socket.destroy(),
  bytes: (_req, res, query) => Readable.from(zeros(Number(query.get("count")))).pipe(res),
  log(_req, res, query) {
    console[query.has("stderr") ? "error" : "log"](query.get("text"));
    send(res, "text/plain", "logged");
  },
  async events(_req, res, query) {
    res.setHeader("Content-Type", "text/event-stream");
    for (let event = 1; event <= Number(query.get("count") ?? 3) && !res.destroyed; event++) {
      res.write(`data: ${event}\n\n`);
      await sleep(Number(query.get("every") ?? 50));
    }
    res.end();
  },
};

async function answer(req, res) {
  const { pathname, searchParams: query } = new URL(`http://app${req.url}`);
  if (query.has("delay")) await sleep(Number(query.get("delay")));
  res.statusCode = Number(query.get("status") ?? 200);
  for (const header of query.getAll("header")) {
    const colon = header.indexOf(":");
    res.appendHeader(header.slice(0, colon), header.slice(colon + 1).trim());
  }
  const name = pathname === "/" && req.headers.accept?.includes("text/html") ? "page" : pathname.split("/").at(-1);
  await (Object.hasOwn(actions, name) ? actions[name] : echo)(req, res, query);
}

let sockets;

function echoMessages(req, connection, head) {
  // Loaded late, and not by `import`, which would take two thirds of this app's start.
  sockets ??= new (createRequire(import.meta.url)("ws").WebSocketServer)({ noServer: true });
  sockets.handleUpgrade(req, connection, head, (socket) => {
    socket.on("error", () => {});
    socket.on("message", (data, binary) => {
      const asked = !binary && String(data) === "describe";
      socket.send(asked ? JSON.stringify(describe(req)) : data, { binary });
    });
  });
}

function listen(port) {
  const server = createServer({ maxHeaderSize: 256 * 1024, requestTimeout: 0 }, (req, res) => {
    answer(req, res).catch(() => res.destroy());
  });
  server.on("upgrade", echoMessages);
  server.listen(Number(port), "127.0.0.1", () => console.log(`Echo app listening on ${server.address().port}`));
}

if (process.env.ECHO_IGNORE_SIGTERM) process.on("SIGTERM", () => {});
await sleep(Number(process.env.ECHO_START_DELAY_MS ?? 0));
while (process.env.ECHO_START_GATE && !existsSync(process.env.ECHO_START_GATE)) await sleep(20);
for (const port of [process.env.PORT ?? 0, ...(process.env.ECHO_EXTRA_PORTS?.split(",") ?? [])]) listen(port);
