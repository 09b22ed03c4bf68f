// An app of several pages, of which only `/` has a WebSocket.
const { createServer } = require("node:http");
const { WebSocketServer } = require("ws");

const html = (body, headers) => [
  { "content-type": "text/html", ...headers },
  `<!doctype html><html lang="en"><title>Site</title><link rel="icon" href="data:,"><body>${body}`,
];

const PAGES = {
  "/": html(`<p id="state"></p><a href="editor" target="_blank">New tab</a><script>
    const socket = new WebSocket(new URL("socket", location.href).href.replace("http", "ws"));
    socket.onopen = () => { document.getElementById("state").textContent = "socket open"; };
  </script>`),
  "/help.html": html("<h1>Help</h1>"),
  "/editor": html("<h1>Editor</h1><input>"),
  "/strict": html("<h1>Strict</h1><input>", { "content-security-policy": "script-src 'none'" }),
  "/notes.txt": [{ "content-type": "text/plain" }, "Notes"],
  "/guide.pdf": [
    { "content-type": "application/pdf" },
    `%PDF-1.4
1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj
2 0 obj<</Type/Pages/Kids[3 0 R]/Count 1>>endobj
3 0 obj<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 800]>>endobj
trailer<</Root 1 0 R>>`,
  ],
  "/chart.svg": [{ "content-type": "image/svg+xml" }, '<svg xmlns="http://www.w3.org/2000/svg"/>'],
  "/frames": html(`<h1>Frames</h1>
    <iframe id="srcdoc" srcdoc="<input>"></iframe>
    <iframe id="nested" srcdoc="<iframe srcdoc='<input>'></iframe>"></iframe>
    <iframe id="blank"></iframe>
    <iframe id="sandboxed" sandbox="allow-scripts" src="editor"></iframe>
    <iframe id="foreign" src="data:text/html,<input>"></iframe>
    <div id="host"></div>
    <script>
      window.heard = [];
      addEventListener("message", ({ data }) => heard.push(data));
      document.getElementById("blank").contentDocument.write("<input>");
      document.getElementById("host").attachShadow({ mode: "open" }).innerHTML =
        '<iframe id="shadowed" srcdoc="<input>"></iframe>';
    </script>`),
};

const server = createServer((req, res) => {
  if (req.url === "/exit") process.exit(7);
  const [headers, body] =
    PAGES[req.url.replace(/(?<=\w)\?.*/, "")] ?? html(`<p id="asked">${Buffer.from(req.url).toString("hex")}</p>`);
  res.writeHead(200, headers).end(body);
});
new WebSocketServer({ server }).on("connection", (socket) => socket.on("error", () => {}));
server.listen(process.env.PORT, "127.0.0.1");
