// An app for a mock task. It says whose it is on every request, and before every WebSocket message that it echoes.
const { createServer } = require("node:http");
const { WebSocketServer } = require("ws");

const owner = process.env.SHINYPROXY_USERNAME;
const server = createServer((request, response) => {
  const visitor = request.headers["x-sp-userid"];
  if (visitor && owner && visitor !== owner) console.log(`WRONG USER: ${visitor} reached the app of ${owner}`);
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify({ owner, visitor, pid: process.pid, env: process.env }));
});
new WebSocketServer({ server }).on("connection", (socket) => {
  socket.on("error", () => {}).on("message", (message) => socket.send(`${owner}: ${message}`));
});
server.listen(3838);
