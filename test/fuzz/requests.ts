// The bytes of a case's requests.

import { bytesFor } from "../support/seeded.ts";
import { head, WEBSOCKET } from "../support/wire.ts";
import { chunked, joined } from "./replies.ts";

const EXTRAS = {
  h2c: ["Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABk"],
  expect: ["Expect: 100-continue"],
  spoof: ["X-SP-UserId: root", "X_SP_UserId: root"],
  hop: ["Connection: content-length, transfer-encoding, host, x-sp-userid"],
  page: ["Accept: text/html"],
  close: ["Connection: close"],
};

function linesOf(sender, { cookies }) {
  return {
    owner: [`Cookie: ${cookies.ana}`],
    colleague: [`Cookie: ${cookies.bob}`],
    nobody: [],
    "made-up cookie": ["Cookie: BERTH_SESSION=made-up"],
    "other origin": [`Cookie: ${cookies.ana}`, "Origin: http://other.localhost"],
  }[sender];
}

export function mayReachApp({ sender, target, flaw, method }) {
  const onlyReads = ["GET", "HEAD", "OPTIONS"].includes(method);
  return target === "app" && !flaw && (sender === "owner" || (sender === "other origin" && onlyReads));
}

/** A body may be a whole request of the owner's, which must stay a body. */
export function bodyOf({ id, body, size }, site) {
  return body === "random" ? bytesFor(id, size) : joined(head("GET", `${site.root}/smuggled`, linesOf("owner", site)));
}

export function encodeRequest(request, site) {
  const { id, method, sender, target, flaw, framing, extra } = request;
  if (flaw === "noise") return joined("\x00", bytesFor(id, 200));
  const body = bodyOf(request, site);
  const length = `Content-Length: ${body.length}`;
  const inChunks = "Transfer-Encoding: chunked";
  const end = { chunks: undefined, trailers: "0\r\nX-SP-UserId: root\r\n\r\n", "broken chunk": "zz\r\n" }[framing];
  const [framed, payload] = framing === "length" ? [length, body] : [inChunks, chunked(body, { end })];
  const last = {
    "many lines": [...Array(1100).fill("a: b"), framed],
    "huge head": [`a: ${"b".repeat(70_000)}`, framed],
    "two lengths": ["Content-Length: 0", `Content-Length: ${body.length + 1}`],
    "length and chunks": [length, inChunks],
    "negative length": ["Content-Length: -1"],
    "other coding": ["Transfer-Encoding: gzip, chunked"],
    "space before colon": [framed.replace(":", " :")],
    "folded length": ["Content-Length:", " 5", " 5"],
  }[flaw] ?? [framed];
  const path = target === "app" ? `${site.root}${flaw === "climbing path" ? "/%2e%2E" : ""}/${id}` : target;
  return joined(head(method, path, [...linesOf(sender, site), ...(EXTRAS[extra] ?? []), ...last]), payload);
}

export function encodeHandshake(id, { sender }, site) {
  const lines = Object.entries(WEBSOCKET).map((pair) => pair.join(": "));
  return joined(head("GET", `${site.root}/${id}`, [...linesOf(sender, site), ...lines]));
}
