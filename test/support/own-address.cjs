// Preloaded into a mock container: what listens on loopback or on every address gets the container's own.
const { Server, Socket } = require("node:net");

const listen = Server.prototype.listen;
const isShared = (host) => [undefined, "0.0.0.0", "::", "127.0.0.1"].includes(host);
const ownPorts = new Set();

// And so does a call from the container to itself.
const connect = Socket.prototype.connect;
Socket.prototype.connect = function (...args) {
  const [options] = args.flat();
  if (options?.host === "127.0.0.1" && ownPorts.has(Number(options.port))) options.host = process.env.HOST;
  return connect.apply(this, args);
};

Server.prototype.listen = function (first, ...rest) {
  const host = process.env.HOST;
  ownPorts.add(Number(first?.port ?? first));
  if (typeof first === "object" && first?.port !== undefined && isShared(first.host)) {
    return listen.call(this, { ...first, host }, ...rest);
  }
  if (!/^\d+$/.test(String(first))) return listen.call(this, first, ...rest);
  if (typeof rest[0] === "function") return listen.call(this, first, host, ...rest);
  return listen.call(this, first, isShared(rest[0]) ? host : rest[0], ...rest.slice(1));
};
