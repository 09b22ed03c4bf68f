import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";

/** A port that nothing on loopback listens on at this moment. */
export async function unusedPort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}
