// An app that takes as many milliseconds to start as its argument says. Its page tells when it began to listen.
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";

await sleep(Number(process.argv[2]));
let listenedAt;
createServer((_request, response) => {
  response.setHeader("content-type", "text/html");
  response.end(`<!doctype html><html><head><title>Late</title></head><body><time>${listenedAt}</time></body></html>`);
}).listen(process.env.PORT, "127.0.0.1", () => {
  listenedAt = Date.now();
});
