// An app that believes that it has a site to itself: absolute paths, a login cookie, a strict policy, no framing.
import { createServer } from "node:http";

const FILES = {
  "/home": [
    "text/html",
    '<!doctype html><title>Root only</title><script defer src="/static/app.js"></script><h1>…</h1>',
  ],
  "/static/app.js": [
    "text/javascript",
    'fetch("/api/greeting").then((reply) => reply.text()).then((text) => (document.querySelector("h1").textContent = text));',
  ],
};

createServer((req, res) => {
  res.setHeader("X-Frame-Options", "DENY");
  res.setHeader("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'");
  if (!req.headers.cookie?.includes("session=1")) {
    return res.writeHead(302, { "Set-Cookie": "session=1; Path=/; SameSite=Lax", Location: "/home" }).end();
  }
  if (req.url === "/api/greeting") return res.end(`Welcome, ${req.headers["x-sp-userid"]}`);
  const [type, body] = FILES[req.url] ?? FILES["/home"];
  res.writeHead(200, { "Content-Type": type }).end(body);
}).listen(process.env.PORT, "127.0.0.1");
