// Preloaded into a mock container: what listens on loopback or on every address gets the container's own.
const { Server } = require("node:net");

const listen = Server.prototype.listen;
const isShared = (host) => [undefined, "0.0.0.0", "::", "127.0.0.1"].includes(host);

Server.prototype.listen = function (first, ...rest) {
  const host = process.env.HOST;
  if (typeof first === "object" && first?.port !== undefined && isShared(first.host)) {
    return listen.call(this, { ...first, host }, ...rest);
  }
  if (!/^\d+$/.test(String(first))) return listen.call(this, first, ...rest);
  if (typeof rest[0] === "function") return listen.call(this, first, host, ...rest);
  return listen.call(this, first, isShared(rest[0]) ? host : rest[0], ...rest.slice(1));
};
