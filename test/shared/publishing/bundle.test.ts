import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import {
  chmodSync,
  createReadStream,
  linkSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  utimesSync,
} from "node:fs";
import { createServer, request } from "node:http";
import { join } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, it, onTestFinished } from "vitest";
import { BUNDLE_LIMITS } from "../../../shared/publishing/bundle/bundle.ts";
import { readBundle } from "../../../shared/publishing/bundle/read.ts";
import { unpackBundle } from "../../../shared/publishing/bundle/unpack.ts";
import { PublishError } from "../../../shared/publishing/errors.ts";
import { archivers, tarRecord } from "../../support/archives.ts";
import { describeWith, findProgram } from "../../support/outside.ts";
import { scratchDir } from "../../support/scratch.ts";
import { bytesFor } from "../../support/seeded.ts";

const { "tar.gz": tgz, tar, zip } = archivers;
const MB = 1024 ** 2;
const APP = { name: "app.py", content: "print(1)" };
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const link = (name, target, type = "symlink") => ({ name, type, target });
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const read = (bytes, limits = {}, scratch = scratchDir()) =>
  readBundle(Readable.from([bytes]), scratch, { ...BUNDLE_LIMITS, ...limits });

/** Everything below a folder, by path. Fails at anything but a plain file or folder. */
function treeOf(folder) {
  const entries = readdirSync(folder, { recursive: true }).map((path) => {
    const stats = lstatSync(join(folder, path));
    if (stats.isDirectory()) return [path, "folder"];
    expect([path, stats.isFile(), stats.nlink, stats.mode & 0o7000]).toEqual([path, true, 1, 0]);
    const content = readFileSync(join(folder, path), "latin1");
    return [path, { content, mtime: stats.mtimeMs / 1000, isExecutable: (stats.mode & 0o100) !== 0 }];
  });
  return Object.fromEntries(entries);
}

async function unpacked({ file }, folder = scratchDir()) {
  await unpackBundle(createReadStream(file), folder);
  return treeOf(folder);
}

const contentsOf = (tree) =>
  Object.fromEntries(
    Object.entries(tree).flatMap(([path, { content }]) => (content === undefined ? [] : [[path, content]])),
  );

describe("for generated archives", () => {
  const format = fc.constantFrom(...Object.keys(archivers));
  const letter = fc.constantFrom(..."aZ9 -_.%'\"#$*é漢😀\u0301");
  const word = fc.oneof(
    fc.string({ unit: letter, maxLength: 6 }),
    fc.string({ unit: letter, minLength: 30, maxLength: 45 }),
  );
  const file = fc.record({
    // The first letters keep files and folders apart.
    name: fc
      .tuple(fc.array(word, { maxLength: 3 }), word)
      .map(([up, last]) => [...up.map((one) => `d${one}`), `f${last}`].join("/")),
    content: fc.constantFrom(0, 1, 511, 512, 513, 5000, 300_000).map((size) => bytesFor(String(size), size)),
    mode: fc.constantFrom(0o644, 0o755, 0o4777, 0),
    mtime: fc.integer({ min: 0, max: 2 ** 31 - 1 }),
  });
  const files = fc.uniqueArray(file, { selector: ({ name }) => name, maxLength: 6 });

  it("gives out what went in", async () => {
    const holds = async (kind, generated, prefix) => {
      const entries = [...generated, { ...APP, mode: 0o644, mtime: 5 }];
      const bundle = await read(archivers[kind](entries.map((one) => ({ ...one, name: prefix + one.name }))));
      const tree = await unpacked(bundle);
      expect(Object.keys(contentsOf(tree)).sort()).toEqual(entries.map(({ name }) => name).sort());
      for (const { name, content, mode, mtime } of entries) {
        expect(tree[name]).toEqual({ content: content.toString("latin1"), mtime, isExecutable: (mode & 0o100) !== 0 });
        expect(bundle.files.get(name)).toEqual({ size: content.length, sha256: sha256(content) });
      }
      const stored = readFileSync(bundle.file);
      const unpackedBytes = entries.reduce((sum, { content }) => sum + content.length, 0);
      expect(bundle).toMatchObject({ sha256: sha256(stored), bytes: stored.length, unpackedBytes });
      expect((await read(stored)).sha256).toBe(bundle.sha256);
    };
    await fc.assert(fc.asyncProperty(format, files, fc.constantFrom("", "./", "my app/"), holds), {
      seed: 19,
      numRuns: 40,
    });
  });

  const limits = { packedBytes: 20_000, unpackedBytes: 3000, files: 6 };

  /** Whatever the bytes: a refusal that is plain text, or files within the folder and the limits. Gives a bundle's tree. */
  async function contained(archive) {
    const root = scratchDir({ "up/canary": "untouched" });
    const [scratch, direct, folder] = ["scratch", "direct", "folder"].map((name) => join(root, "up", name));
    for (const each of [scratch, direct, folder]) mkdirSync(each);
    const refused = (error) => {
      expect(error).toBeInstanceOf(PublishError);
      expect(error.message).toMatch(/^\P{Cc}{20,700}$/u);
    };
    const bundle = await read(archive, limits, scratch).catch(refused);
    if (bundle) await unpacked(bundle, folder);
    await unpackBundle(Readable.from([archive]), direct, limits).catch(refused);
    for (const each of [direct, folder]) {
      const contents = Object.values(contentsOf(treeOf(each)));
      expect(contents.length).toBeLessThanOrEqual(limits.files);
      expect(contents.join("").length).toBeLessThanOrEqual(limits.unpackedBytes);
    }
    const others = Object.keys(treeOf(root)).filter(
      (path) => !/^up\/(scratch\/bundle\.tar\.gz$|direct\/|folder\/)/.test(path),
    );
    expect(others.sort()).toEqual(["up", "up/canary", "up/direct", "up/folder", "up/scratch"]);
    expect(readFileSync(join(root, "up/canary"), "utf8")).toBe("untouched");
    expect(JSON.stringify(treeOf(folder))).not.toContain("untouched");
    return bundle && treeOf(folder);
  }

  it("writes nothing outside the folder or beyond the limits, whatever the names and links", async () => {
    const usual = fc.constantFrom("a", "b", "c");
    const odd = fc.constantFrom("..", ".", "", "canary", "..\\canary", "C:", "\n\x1b[2J", "\0", "x".repeat(300));
    const part = fc.oneof({ arbitrary: usual, weight: 4 }, odd);
    // Two parts at most, so that even an escape would stay within the test's own folder.
    const path = fc.array(part, { minLength: 1, maxLength: 2 }).map((parts) => parts.join("/").replace(/^\/+/, ""));
    const entry = fc.oneof(
      { arbitrary: fc.record({ name: path, content: fc.constantFrom("", "text", "x".repeat(1400)) }), weight: 6 },
      { arbitrary: fc.record({ name: path, type: fc.constantFrom("symlink", "hardlink"), target: path }), weight: 4 },
      fc.record({ name: path, type: fc.constantFrom("folder", "folder", "device") }),
    );
    const outcomes = new Set();
    const holds = async (kind, entries) => void outcomes.add(Boolean(await contained(archivers[kind](entries))));
    await fc.assert(fc.asyncProperty(format, fc.array(entry, { maxLength: 5 }), holds), { seed: 19, numRuns: 150 });
    expect(outcomes.size).toBe(2);
  });

  it("refuses damaged bytes, or for a format with checksums gives the same contents", async () => {
    const entries = [APP, { name: `data/${"long".repeat(30)}`, content: "1,2\n".repeat(200) }, link("copy", "app.py")];
    const change = fc.tuple(fc.nat(), fc.integer({ min: 1, max: 255 }));
    const holds = async (kind, changes, cut) => {
      const whole = archivers[kind](entries);
      const archive = Buffer.from(cut === null ? whole : whole.subarray(0, cut % whole.length));
      for (const [at, bits] of changes) archive[at % archive.length] ^= bits;
      const tree = await contained(archive);
      if (tree && kind === "tar.gz") expect(contentsOf(tree)).toEqual(contentsOf(await contained(whole)));
    };
    const cuts = fc.option(fc.nat(), { freq: 2 });
    await fc.assert(fc.asyncProperty(format, fc.array(change, { maxLength: 3 }), cuts, holds), {
      seed: 19,
      numRuns: 150,
    });
  });
});

it("takes the app from the folder that a Mac has zipped, without its litter", async () => {
  const names = ["app/app.R", "app/.Renviron", "app/.DS_Store", "app/._app.R", "app/Icon\r", "__MACOSX/app/._app.R"];
  const bundle = await read(zip([...names.map((name) => ({ name })), link("app/.#app.R", "ana@laptop.42")]));
  expect([...bundle.files.keys()]).toEqual(["app.R", ".Renviron"]);
  expect(bundle.notes).toEqual(['The app is taken from the archive\'s folder "app".']);
});

it("reads the backslashes and the code page of a zip from Windows", async () => {
  const bundle = await read(zip([APP, { name: "www\\" }, { name: Buffer.from("www\\caf\x82.css", "latin1") }]));
  expect(Object.keys(await unpacked(bundle)).sort()).toEqual(["app.py", "www", "www/café.css"]);
});

it("makes copies of links to files, folders and other links, wherever they come in the archive", async () => {
  const links = [link("www/logo", "../latest/one"), link("latest", "data"), link("twin", "./data/one", "hardlink")];
  const bundle = await read(tgz([...links, { name: "data/one", content: "1" }]));
  expect(contentsOf(await unpacked(bundle))).toEqual({
    "www/logo": "1",
    "latest/one": "1",
    twin: "1",
    "data/one": "1",
  });
  expect(bundle.notes).toEqual(['The link "www/logo" is replaced by a copy, and so are 2 more.']);
});

it("keeps an empty folder, or says that it does not", async () => {
  const bundle = await read(tgz([APP, ...["output", "x".repeat(99)].map((name) => ({ name, type: "folder" }))]));
  expect(Object.keys(await unpacked(bundle)).sort()).toEqual(["app.py", "output"]);
  expect(bundle.notes).toEqual([expect.stringMatching(/^Empty folders .*"x{99}" are left out/)]);
});

const doubling = many(30, (n) => ["x", "y"].map((name) => link(`d${n}/${name}`, `../d${n + 1}`))).flat();
const extendedHeader = (size) => gzipSync(tarRecord("pax", "x", Buffer.alloc(0), { size }));

it.each([
  ["nothing", Buffer.alloc(0), /upload is empty/],
  ["no archive", Buffer.from("<html>".repeat(200)), /not a \.tar\.gz, \.tar or \.zip/],
  ["one gzipped file", gzipSync("print(1)"), /not a \.tar\.gz, \.tar or \.zip/],
  ["a tar of no files", tgz([{ name: "empty", type: "folder" }]), /has no files/],
  ["a zip of no files", zip([]), /has no files/],
  ["a cut .tar.gz", tgz([APP]).subarray(0, -4), /incomplete: it ends too early/],
  ["a tar that is cut between files", tar([APP, APP]).subarray(0, 1024), /incomplete: it ends too early/],
  ["a cut zip", zip([APP]).subarray(0, -30), /list of files cannot be read/],
  ["two tars in one", Buffer.concat([tar([APP]), tar([APP])]), /more after its end/],
  ["an encrypted zip", zip([{ ...APP, flags: 1 }]), /"app\.py" is encrypted.*without a password/],
  ["Deflate64", zip([{ ...APP, method: 9 }]), /"app\.py" is compressed by a method other than Deflate/],
  [
    "a zip that understates a size",
    zip([{ name: "bomb", content: Buffer.alloc(MB), size: 10 }]),
    /"bomb" does not have the size/,
  ],
  [
    "the same of a large file",
    zip([{ name: "bomb", content: Buffer.alloc(9 * MB), size: MB }]),
    /"bomb" does not have the size/,
  ],
  ["a zip that overstates one", zip([{ ...APP, size: 100 }]), /"app\.py" does not have the size/],
  ["an absolute path", tgz([{ name: "/app.py" }]), /"\/app\.py" leads outside/],
  ["a drive", zip([{ name: "C:\\app.py" }]), /"C:\/app\.py" leads outside/],
  ["a path that climbs", zip([{ name: "a\\..\\..\\b" }]), /"a\/\.\.\/\.\.\/b" leads outside/],
  ["a control character", tgz([{ name: "a\x1b[2J" }]), /"a\?\[2J" has a control character/],
  ["a device", tgz([APP, { name: "null", type: "device" }]), /"null" is a device/],
  ["a sparse file", tarRecord("holes", "S"), /"holes" is stored as a sparse file/],
  ["a duplicate", tgz([APP, { name: "./app.py" }]), /"app\.py" is in the archive twice/],
  ["a file below a file", tgz([APP, { name: "app.py/x" }]), /"app\.py" is both a file and a folder/],
  ["a file below a link", tgz([link("a", "."), { name: "a/x" }]), /"a" is both a file and a folder/],
  ["a link out", tgz([APP, link("data", "../data")]), /"data" is a link to "\.\.\/data", which is not in.*Put a copy/],
  [
    "a link out through another",
    tgz([link("a/up", ".."), link("out", "a/up/..")]),
    /leads in a circle|not in the bundle/,
  ],
  ["a virtualenv", tgz([APP, link("env/bin/python", "/usr/bin/python3")]), /"env" is a virtual environment.*--exclude/],
  ["links in a circle", tgz([link("a", "b"), link("b", "a")]), /leads in a circle/],
  ["a link to its own folder", tgz([APP, link("a/all", "..")]), /"a\/all" leads in a circle/],
])("refuses %s as a bad bundle", async (_what, archive, message) => {
  await expect(read(archive)).rejects.toMatchObject({ code: "bad_bundle", message: expect.stringMatching(message) });
});

it.each([
  ["packed size", tar([{ name: "a", content: bytesFor("a", 3000) }]), { packedBytes: 2048 }, /limit of 2 KB/],
  [
    "unpacked size, by a header alone",
    tarRecord("big", "0", undefined, { size: 5 * 1024 * MB }),
    {},
    /"big".*limit of 4 GB/,
  ],
  [
    "unpacked size, by a zip's list",
    zip(many(2, (n) => ({ name: `f${n}`, size: 3000 * MB }))),
    {},
    /"f1".*limit of 4 GB/,
  ],
  ["unpacked size, by links", tgz([APP, link("a", "app.py")]), { unpackedBytes: 15 }, /"a".*limit of 15 bytes/],
  ["files", tgz(many(4, (n) => ({ name: `f${n}` }))), { files: 3 }, /limit of 3 files/],
  ["folders", tgz([{ name: "a/b/c/d/file" }]), { files: 3 }, /limit of 3 folders/],
  ["folders, by links that double", tgz([...doubling, { name: "d30/file" }]), {}, /limit of 50,000 f/],
  ["a name's length", tgz([{ name: "é".repeat(128) }]), {}, /limit of 255 bytes/],
  ["a path's length", tgz([{ name: `${"x".repeat(200)}/`.repeat(4) }]), {}, /limit of 800 bytes/],
  ["depth", tgz([{ name: `${"d/".repeat(40)}file` }]), {}, /limit of 40 folders/],
  ["an extended header", extendedHeader(2000 * MB), {}, /extended headers pass the limit of 1 MB/],
])("names the limit on %s", async (_what, archive, limits, message) => {
  await expect(read(archive, limits)).rejects.toMatchObject({
    code: "too_large",
    message: expect.stringMatching(message),
  });
});

it("gives the text of code and metadata, however it was saved, and of nothing else", async () => {
  const words = "café==1.0\r\n";
  const utf16 = Buffer.from(`\ufeff${words}`, "utf16le");
  const saved = {
    "app.R": words,
    "requirements.txt": utf16,
    "dev.in": Buffer.from(utf16).swap16(),
    "pyproject.toml": `\ufeff${words}`,
    DESCRIPTION: Buffer.from(words, "latin1"),
  };
  const large = { "renv.lock": " ".repeat(6 * MB), "huge.py": " ".repeat(6 * MB), "data.csv": "1,2" };
  const bundle = await read(tgz(Object.entries({ ...saved, ...large }).map(([name, content]) => ({ name, content }))));
  expect(Object.keys(saved).map(bundle.text)).toEqual(Array(5).fill(words));
  expect(Object.keys(large).map((path) => bundle.text(path)?.length)).toEqual([6 * MB, undefined, undefined]);
});

it("keeps the shallow files' text when there is too much", async () => {
  const content = Buffer.alloc(MB, " ");
  const bundle = await read(
    tar([...many(60, (n) => ({ name: `corpus/${n}.py`, content })), { name: "last.txt", content }]),
  );
  const kept = [...bundle.files.keys()].filter((path) => bundle.text(path));
  expect([kept.length, kept.at(-1)]).toEqual([48, "last.txt"]);
});

it("lets a refusal reach a client that reads only once it has sent everything", async () => {
  const scratch = scratchDir();
  const server = createServer((req, res) => readBundle(req, scratch).catch(({ message }) => res.end(message)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const sending = request({
    host: "127.0.0.1",
    port: server.address().port,
    method: "POST",
    headers: { connection: "keep-alive" },
  });
  const [[reply]] = await Promise.all([
    once(sending, "response"),
    once(sending.end(Buffer.alloc(32 * MB, "x")), "finish"),
  ]);
  expect(await text(reply)).toContain("not a .tar.gz");
});

it("says so when the client leaves, and keeps nothing", async () => {
  const [upload, scratch] = [new PassThrough(), scratchDir()];
  const reading = readBundle(upload, scratch);
  upload.write(tar([{ name: "a", content: Buffer.alloc(MB) }]).subarray(0, MB), () =>
    upload.destroy(new Error("aborted")),
  );
  await expect(reading).rejects.toMatchObject({ code: "bad_bundle", message: expect.stringContaining("broke off") });
  expect(readdirSync(scratch)).toEqual([]);
});

const tools = Object.fromEntries(["tar", "python3", "Rscript"].map((name) => [name, findProgram(name)]));

describeWith(tools, "with real tools", () => {
  const PYTHON = [tools.python3, "-W", "ignore"];
  const run = ([program, ...args], cwd, LC_ALL = "C.UTF-8") =>
    execFileSync(program, args, { cwd, env: { PATH: process.env.PATH, LC_ALL, TZ: "UTC" }, stdio: "pipe" });
  const deep = `données/${"長".repeat(20)}/${"d".repeat(70)}/${"f".repeat(60)}.csv`;
  const files = { "app.R": "1", "run.sh": "2", "~/tilde": "", [deep]: "3", [`${"e".repeat(98)}é`]: "" };

  function source() {
    const folder = scratchDir(files);
    chmodSync(join(folder, "run.sh"), 0o755);
    for (const path of Object.keys(files)) utimesSync(join(folder, path), 1_600_000_000, 1_600_000_000);
    const tree = treeOf(folder);
    symlinkSync("run.sh", join(folder, "soft"));
    linkSync(join(folder, "app.R"), join(folder, "hard"));
    return { folder, expected: { ...tree, soft: tree["run.sh"], hard: tree["app.R"] } };
  }

  it.each([
    ["GNU tar", (out) => [tools.tar, "-czf", out, "."]],
    ["tar, as PAX", (out) => [tools.tar, "--format=posix", "-cf", out, "."]],
    ["tarfile", (out) => [...PYTHON, "-m", "tarfile", "-c", out, "."]],
    ["zipfile", (out) => [...PYTHON, "-m", "zipfile", "-c", out, "."]],
  ])("reads what %s has packed", async (_tool, command) => {
    const [{ folder, expected }, archive] = [source(), join(scratchDir(), "app.tar.gz")];
    run(command(archive), folder);
    expect(await unpacked(await read(readFileSync(archive)))).toEqual(expected);
  });

  it.each([
    ["tar", (file) => [tools.tar, "-xzf", file]],
    ["tarfile", (file) => [...PYTHON, "-m", "tarfile", "-e", file]],
    ["R's own untar", (file) => [tools.Rscript, "-e", `untar("${file}", tar = "internal")`]],
  ])("writes what %s unpacks the same way, in any locale", async (_tool, command) => {
    const { folder, expected } = source();
    const { file } = await read(run([tools.tar, "-czf", "-", "."], folder));
    for (const locale of ["C", "C.UTF-8"]) {
      const target = scratchDir();
      run(command(file), target, locale);
      expect(treeOf(target)).toEqual(expected);
    }
  });
});
