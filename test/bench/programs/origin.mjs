// The app behind the proxies. Its port is its argument, or PORT.
import { createHash } from "node:crypto";
import { createServer } from "node:http";
import { blocks, readSlowly, sendAll } from "./streams.mjs";

const files = { "/1kb": Buffer.alloc(1024, "x"), "/1mb": Buffer.alloc(2 ** 20, "x") };
let startMs;

const server = createServer((request, response) => {
  const [, path, megabytes] = /^([^?]*)\??(.*)$/.exec(request.url);
  if (files[path]) response.end(files[path]);
  else if (path === "/download") sendAll(blocks(megabytes), response);
  else if (path === "/upload") {
    readSlowly(request).then(
      (bytes) => response.end(String(bytes)),
      () => response.destroy(),
    );
  } else response.end(JSON.stringify({ startMs, user: request.headers["x-sp-userid"] }));
});

// Frames go back unread, which leaves the most of the shared core to the load generator.
server.on("upgrade", ({ headers }, socket) => {
  const key = `${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
  const accept = createHash("sha1").update(key).digest("base64");
  socket.write("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n");
  socket.write(`Sec-WebSocket-Accept: ${accept}\r\n\r\n`);
  socket.on("data", (chunk) => socket.write(chunk));
  socket.on("error", () => {}).on("end", () => socket.destroy());
});

server.keepAliveTimeout = 60_000;
server.listen({ port: process.argv[2] ?? process.env.PORT, host: "127.0.0.1", backlog: 4096 }, () => {
  startMs = performance.now();
});
