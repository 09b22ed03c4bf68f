// Keeps one message under way on each WebSocket, and prints how many came back.
import { setTimeout as sleep } from "node:timers/promises";
import { FRAME, openSocket } from "./raw-socket.mjs";

const [url, headers, connections, seconds] = process.argv.slice(2);
const open = () => openSocket({ url, headers: JSON.parse(headers) });
const sockets = await Promise.all(Array.from({ length: Number(connections) }, open));

let count = 0;
const began = performance.now();
for (const socket of sockets) {
  socket.on("data", (chunk) => {
    // Anything shorter is a ping.
    if (chunk.length < FRAME.length) return;
    count++;
    socket.write(FRAME);
  });
  socket.on("close", () => {
    throw new Error("A WebSocket closed under load.");
  });
  socket.write(FRAME);
}
await sleep(seconds * 1000);
console.log(JSON.stringify({ count, perSecond: (1000 * count) / (performance.now() - began) }));
process.exit();
