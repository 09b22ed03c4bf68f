// The ways in which the app answers. `status` is what the client must get, whole; without it, it must get no whole 200.
import { gzipSync } from "node:zlib";

export function chunked(body, { end = "0\r\n\r\n", extension = "" } = {}) {
  const parts = [];
  for (let at = 0, size = 1; at < body.length; at += size, size *= 7) {
    const part = body.subarray(at, at + size);
    parts.push(`${part.length.toString(16)}${extension}\r\n`, part, "\r\n");
  }
  return joined(...parts, end);
}

export const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, "latin1")));

const OK = "HTTP/1.1 200 OK\r\n";
const CHUNKS = "Transfer-Encoding: chunked\r\n";
const length = (body, more = 0) => `Content-Length: ${body.length + more}\r\n`;
const whole = (write, more) => ({ write, status: 200, ...more });
const broken = (write, more) => ({ write, closes: true, ...more });

/** `write` gives the head without its last line break, and the body. */
export const REPLIES = {
  length: whole((body) => [OK + length(body), body]),
  chunks: whole((body) => [OK + CHUNKS, chunked(body)]),
  trailers: whole((body) => [OK + CHUNKS, chunked(body, { end: "0\r\nA: b\r\n\r\n", extension: ";a=b" })]),
  "until-close": whole((body) => ["HTTP/1.0 200 OK\r\n", body], { closes: true }),
  interim: whole((body) => [
    `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 \r\nLink: </a>\r\n\r\n${OK}${length(body)}`,
    body,
  ]),
  "bare-line-feeds": whole((body) => [(OK + length(body)).replaceAll("\r", ""), body]),
  "length-twice": whole((body) => [OK + length(body) + length(body), body]),
  "length-and-chunks": whole((body) => [OK + length(body, 3) + CHUNKS, chunked(body)]),
  "odd-headers": whole((body) => [
    `HTTP/1.1 200 \xff\x7f\r\nA:\r\nB : \x00\xe9\r\n c\r\n\xff: d\r\nTrailer: A\r\n${length(body)}`,
    body,
  ]),
  "odd-addresses": whole((body) => [
    `${OK}Refresh: ;\r\nLink: <\r\nLocation: //\xff\r\nSet-Cookie: =;path=/\r\n${length(body)}`,
    body,
  ]),
  "not-modified": whole((body) => [`HTTP/1.1 304 Not Modified\r\n${length(body)}`, ""], { status: 304 }),
  "no-content": whole((body) => [`HTTP/1.1 204 No Content\r\n${length(body, 1)}`, joined(body, "!")], { status: 204 }),
  // A second reply that nobody asked for must not pass for the next one's.
  surplus: whole((body) => [
    `${OK}Connection: close\r\n${length(body)}`,
    joined(body, `${OK}Content-Length: 1\r\n\r\n!`),
  ]),
  early: whole((body) => [OK + length(body), body], { isEarly: true }),
  short: broken((body) => [OK + length(body, 1), body]),
  "cut-chunks": broken((body) => [OK + CHUNKS, chunked(body, { end: "" })]),
  "bad-chunk": broken((body) => [OK + CHUNKS, chunked(body, { end: "zz\r\n" })]),
  "two-lengths": broken((body) => [OK + length(body) + length(body, 1), body]),
  "cut-page": broken((body) => [
    `${OK}Content-Type: text/html\r\nContent-Encoding: gzip\r\n${CHUNKS}`,
    chunked(gzipSync(body), { end: "" }),
  ]),
  "low-status": broken((body) => [`HTTP/1.1 099 \r\n${length(body)}`, body]),
  "huge-head": broken((body) => [`${OK}A: ${"a".repeat(270_000)}\r\n`, body]),
  switching: broken((body) => ["HTTP/1.1 101 \r\nConnection: upgrade\r\nUpgrade: websocket\r\n", body]),
  noise: broken((body) => ["\x16\x03", body]),
  silence: broken(() => undefined),
};
