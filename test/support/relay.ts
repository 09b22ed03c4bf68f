// Reaches ports in a network namespace through a Unix socket.
import { once } from "node:events";
import { connect, createServer } from "node:net";

/** For `node -e`, inside the namespace. A client names a host and a port in 64 bytes, and is then connected to them. */
export const relayProgram = `net.createServer({ allowHalfOpen: true }, (client) => client.on("error", () => {}).once("readable", () => {
  const [host, port] = String(client.read(64)).trim().split(" ");
  stream.pipeline(client, net.connect({ host, port }), client, () => {});
})).listen(process.argv[1])`;

export function relayAt(socketPath) {
  const servers = [];
  return {
    /** A port on this machine's loopback that leads to `host:port` in the namespace. */
    async expose(port, host = "127.0.0.1") {
      const server = createServer((client) => {
        const inside = connect(socketPath);
        inside.write(`${host} ${port}`.padEnd(64));
        client.on("error", () => inside.destroy()).pipe(inside);
        inside.on("error", () => client.destroy()).pipe(client);
      });
      servers.push(server.listen(0, "127.0.0.1").unref());
      await once(server, "listening");
      return server.address().port;
    },
    close() {
      for (const server of servers) server.close();
    },
  };
}
