// Preloaded into Berth, to tell the benchmark what only the process knows. App traffic does not pass through it.
const { subscribe } = require("node:diagnostics_channel");
const { Worker } = require("node:worker_threads");

let storeCalls = 0;
subscribe("http.client.request.start", ({ request }) => {
  if (request.getHeader("x-amz-target")?.startsWith("DynamoDB")) storeCalls++;
});
// Calls of the embedded store go to its thread in lists.
const { postMessage } = Worker.prototype;
Worker.prototype.postMessage = function (message, ...rest) {
  if (message?.[0]?.call) storeCalls += message.length;
  return postMessage.call(this, message, ...rest);
};

async function collectGarbage() {
  require("node:v8").setFlagsFromString("--expose-gc");
  const gc = require("node:vm").runInNewContext("gc");
  gc();
  // Finalizers run in a later turn. The second run frees what they held, and the buffers whose owners have gone.
  await require("node:timers/promises").setTimeout(100);
  gc();
}

process.on("message", async ({ collect }) => {
  if (collect) await collectGarbage();
  const { user, system } = process.cpuUsage();
  const { heapUsed, external } = process.memoryUsage();
  process.send({ cpuMs: (user + system) / 1000, storeCalls, heapMb: (heapUsed + external) / 2 ** 20 });
});
