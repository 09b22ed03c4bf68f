// The least that a proxy on Node's HTTP server and undici can do: it checks nothing and edits no header.
// Its arguments are its port and the origin.
import { createServer } from "node:http";
import { Pool } from "undici";

const pool = new Pool(process.argv[3]);

createServer((request, response) => {
  pool.dispatch(
    { method: request.method, path: request.url, headers: request.rawHeaders },
    {
      onConnect() {},
      onHeaders: (status, headers) => response.writeHead(status, headers.map(String)),
      onData: (chunk) => response.write(chunk) || true,
      onComplete: () => response.end(),
      onError: () => response.destroy(),
    },
  );
}).listen(process.argv[2], "127.0.0.1");
