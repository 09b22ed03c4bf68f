// Preloaded into a stand-in container: whatever listens on every address listens on the container's own instead.
const { Server } = require("node:net");

const listen = Server.prototype.listen;
const isEveryAddress = (host) => [undefined, "0.0.0.0", "::"].includes(host);

Server.prototype.listen = function (first, ...rest) {
  const host = process.env.HOST;
  if (typeof first === "object" && first?.port !== undefined && isEveryAddress(first.host)) {
    return listen.call(this, { ...first, host }, ...rest);
  }
  if (!/^\d+$/.test(String(first))) return listen.call(this, first, ...rest);
  if (typeof rest[0] === "function") return listen.call(this, first, host, ...rest);
  return listen.call(this, first, isEveryAddress(rest[0]) ? host : rest[0], ...rest.slice(1));
};
