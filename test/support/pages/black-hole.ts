import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

/** A TCP relay in front of a local server. After `swallow` it passes nothing on and closes nothing, until `restore`. */
export async function startBlackHole(url) {
  const target = new URL(url);
  const sockets = new Set();
  let isSwallowing = false;
  const server = createServer((near) => {
    const far = connect(Number(target.port), target.hostname);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on("data", (chunk) => to.write(chunk)).on("error", () => {});
      from.on("close", () => sockets.delete(from) && to.end());
      if (isSwallowing) from.pause();
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  const turn = (on) => () => {
    isSwallowing = on;
    for (const socket of sockets) socket[on ? "pause" : "resume"]();
  };
  return {
    url: `http://127.0.0.1:${server.address().port}${target.pathname}`,
    swallow: turn(true),
    restore: turn(false),
  };
}
