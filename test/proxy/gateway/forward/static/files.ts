import { randomUUID } from "node:crypto";
import { brotliDecompressSync, gunzipSync } from "node:zlib";
import { rig } from "../rig.ts";

/** Compressible, and unlike any other test's. */
export const script = (bytes = 4000) => Buffer.alloc(bytes, `console.log("${randomUUID()}");\n`);

export const decoded = ({ headers, bytes }) =>
  ({ br: brotliDecompressSync, gzip: gunzipSync })[headers["content-encoding"]]?.(bytes) ?? bytes;

/**
 * An app that answers every path with `file`, which a test may change, and knows conditions and ranges. `asked` has
 * the headers of each request that it got.
 */
export async function fileRig(headers = {}, settings = {}) {
  const file = { body: script(), status: 200, headers: { "Content-Type": "text/javascript", ...headers } };
  const asked = [];
  function app(req, res) {
    asked.push(req.headers);
    const { "if-match": match, "if-none-match": noneMatch, range } = req.headers;
    const { ETag, "Content-Type": _type, ...others } = file.headers;
    if (match && match !== ETag) return res.writeHead(412).end();
    if (noneMatch && noneMatch === ETag) return res.writeHead(304, { ETag, ...others }).end();
    const body = range ? file.body.subarray(Number(/\d+/.exec(range))) : file.body;
    res.writeHead(range ? 206 : file.status, { ...file.headers, "Content-Length": body.length }).end(body);
  }
  const { ask } = await rig(app, { compression: true, ...settings });
  const get = (more = {}, path = "/app.js", method = "GET") =>
    ask({ path, method, headers: { "Accept-Encoding": "gzip, br", ...more } });
  return { file, asked, get, ask };
}
