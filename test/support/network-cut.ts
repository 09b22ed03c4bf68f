import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";

/**
 * A TCP relay in front of a local server. `cut` resets every connection and refuses new ones, until `restore`. `hang`
 * leaves all unanswered, until `cut`. Each connection takes `delayMs` to open.
 */
export async function startRelay(url, cleanUp = onTestFinished, delayMs = 0) {
  const target = new URL(url);
  const sockets = new Set();
  let isCut = false;
  let refusals = 0;
  let hung;
  const server = createServer(async (near) => {
    near.on("error", () => {});
    if (delayMs) await sleep(delayMs);
    if (hung) return hung.add(near.resume().on("close", () => hung?.delete(near)));
    if (isCut) {
      refusals++;
      return near.resetAndDestroy();
    }
    const far = connect(Number(target.port), target.hostname);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay());
      from.on("error", () => to.destroy());
      from.on("close", () => sockets.delete(from));
      from.pipe(to);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const cut = () => {
    isCut = true;
    for (const socket of [...sockets, ...(hung ?? [])]) socket.destroy();
    hung = undefined;
  };
  const hang = () => {
    hung = new Set();
    for (const socket of sockets) socket.unpipe();
  };
  cleanUp(() => {
    cut();
    server.close();
  });
  const restore = () => {
    isCut = false;
  };
  const relayed = Object.assign(new URL(url), { hostname: "127.0.0.1", port: server.address().port });
  return { url: relayed.href, cut, hang, restore, hanging: () => hung.size, refusals: () => refusals };
}
