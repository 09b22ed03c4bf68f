// A Python index and an R repository on loopback, with packages that the test makes.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { onTestFinished } from "vitest";
import { bundleOf } from "./publishing.ts";

/** A zip without compression. Its checksums are taken from gzip's trailer. */
function zipOf(files) {
  const [entries, directory] = [[], []];
  let offset = 0;
  const fields = (...pairs) =>
    pairs.map(([size, value]) => {
      const bytes = Buffer.alloc(size);
      if (value) bytes.writeUIntLE(value, 0, size);
      return bytes;
    });
  for (const [path, text] of Object.entries(files)) {
    const [name, content] = [Buffer.from(path), Buffer.from(text)];
    const crc = gzipSync(content, { level: 0 }).subarray(-8).readUInt32LE();
    const sizes = fields([4, crc], [4, content.length], [4, content.length], [2, name.length], [2]);
    const common = [...fields([2, 20], [6], [2, 0x21]), ...sizes];
    const entry = Buffer.concat([...fields([4, 0x04034b50]), ...common, name, content]);
    directory.push(Buffer.concat([...fields([4, 0x02014b50], [2, 20]), ...common, ...fields([10], [4, offset]), name]));
    entries.push(entry);
    offset += entry.length;
  }
  const [count, size] = [directory.length, Buffer.concat(directory).length];
  const end = fields([4, 0x06054b50], [4], [2, count], [2, count], [4, size], [4, offset], [2]);
  return Buffer.concat([...entries, ...directory, ...end]);
}

/** A wheel whose module, of the same name, has `VERSION`. `scripts` maps a command to `module:function`. */
export function wheelOf({ name, version = "1.0", requires = [], code = "", files = {}, scripts = {} }) {
  const module = name.replaceAll("-", "_");
  const info = `${module}-${version}.dist-info`;
  const metadata = ["Metadata-Version: 2.1", `Name: ${name}`, `Version: ${version}`];
  const commands = Object.entries(scripts).map(([command, target]) => `${command} = ${target}\n`);
  const all = {
    [`${module}/__init__.py`]: `VERSION = "${version}"\n${code}`,
    ...files,
    [`${info}/METADATA`]: [...metadata, ...requires.map((one) => `Requires-Dist: ${one}`), ""].join("\n"),
    [`${info}/WHEEL`]: "Wheel-Version: 1.0\nGenerator: test\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    [`${info}/entry_points.txt`]: `[console_scripts]\n${commands.join("")}`,
  };
  const record = [...Object.keys(all), `${info}/RECORD`].map((path) => `${path},,\n`).join("");
  const content = zipOf({ ...all, [`${info}/RECORD`]: record });
  const sha256 = createHash("sha256").update(content).digest("hex");
  return { name, file: `${module}-${version}-py3-none-any.whl`, content, sha256 };
}

/** The source of an R package that exports all that `code` defines, and `NAME_version()`. */
export function rPackageOf({ name, version = "1.0", imports = [], code = "", files = {} }) {
  const description = {
    Package: name,
    Version: version,
    Title: "For a Test",
    Description: "For a test.",
    License: "Unlimited",
    Author: "The Berth project",
    Maintainer: "The Berth project <berth@example.org>",
    // Without it, rsconnect refuses a package as of unknown origin.
    Repository: "CRAN",
    ...(imports.length > 0 && { Imports: imports.join(", ") }),
  };
  const all = {
    DESCRIPTION: Object.entries(description)
      .map(([field, value]) => `${field}: ${value}\n`)
      .join(""),
    NAMESPACE: `exportPattern(".")\n${imports.map((one) => `import(${one.split(" ")[0]})\n`).join("")}`,
    "R/code.R": `${name}_version <- function() "${version}"\n${code}\n`,
    ...files,
  };
  return buffer(bundleOf(Object.fromEntries(Object.entries(all).map(([path, text]) => [`${name}/${path}`, text]))));
}

/**
 * Serves `files`, a map from paths to contents. A function's result is awaited first, so it can hold a download up.
 * With `login`, as `user:password`, it asks for that, and `url` holds it. `requests` lists the paths that were asked for.
 */
async function serve(files, root, { host = "127.0.0.1", login, cleanUp = onTestFinished } = {}) {
  const requests = [];
  const server = createServer(async ({ url, headers }, res) => {
    if (login && headers.authorization !== `Basic ${btoa(login)}`)
      return res.writeHead(401, { "www-authenticate": "Basic" }).end();
    requests.push(url);
    const found = files.get(url);
    const content = await (typeof found === "function" ? found() : found);
    const type = url.endsWith("/") ? "text/html" : "application/octet-stream";
    res.writeHead(content === undefined ? 404 : 200, { "content-type": type }).end(content);
  });
  await once(server.listen(0, host), "listening");
  cleanUp(() => server.close().closeAllConnections());
  return { url: `http://${login ? `${login}@` : ""}${host}:${server.address().port}${root}`, files, requests };
}

/** For `python-index-url`. Each package is as for `wheelOf`. A wheel's path is `/files/NAME`. */
export function startPythonIndex(packages, options) {
  const files = new Map();
  for (const { name, file, content, sha256 } of packages.map(wheelOf)) {
    const page = `/simple/${name.replaceAll("_", "-")}/`;
    files.set(page, `${files.get(page) ?? "<!DOCTYPE html>"}<a href="/files/${file}#sha256=${sha256}">${file}</a>`);
    files.set(`/files/${file}`, content);
  }
  return serve(files, "/simple", options);
}

/** For `r-repository-url`. Each package is as for `rPackageOf`. Of those with one name, all but the last are archived. */
export async function startRRepository(packages, options) {
  const files = new Map();
  const index = [];
  for (const one of packages) {
    const { name, version = "1.0", imports = [] } = one;
    const isCurrent = packages.findLast((other) => other.name === name) === one;
    files.set(`/src/contrib/${isCurrent ? "" : `Archive/${name}/`}${name}_${version}.tar.gz`, await rPackageOf(one));
    const needs = imports.length > 0 ? `Imports: ${imports.join(", ")}\n` : "";
    if (isCurrent) index.push(`Package: ${name}\nVersion: ${version}\n${needs}NeedsCompilation: no\n`);
  }
  files.set("/src/contrib/PACKAGES", index.join("\n"));
  files.set("/src/contrib/PACKAGES.gz", gzipSync(index.join("\n")));
  return serve(files, "", options);
}
