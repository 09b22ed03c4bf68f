// Preloaded into Berth, to tell the benchmark what only the process knows. App traffic does not pass through it.
const { subscribe } = require("node:diagnostics_channel");

let storeCalls = 0;
subscribe("http.client.request.start", ({ request }) => {
  if (request.getHeader("x-amz-target")?.startsWith("DynamoDB")) storeCalls++;
});

function collectGarbage() {
  require("node:v8").setFlagsFromString("--expose-gc");
  const gc = require("node:vm").runInNewContext("gc");
  // The second run frees the buffers whose owners the first one freed.
  gc();
  gc();
}

process.on("message", ({ collect }) => {
  if (collect) collectGarbage();
  const { user, system } = process.cpuUsage();
  const { heapUsed, external } = process.memoryUsage();
  process.send({ cpuMs: (user + system) / 1000, storeCalls, heapMb: (heapUsed + external) / 2 ** 20 });
});
