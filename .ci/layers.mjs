// Checks the source's structure: the order of its layers, that nothing imports in a circle, and the seams.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { fileURLToPath } from "node:url";

/** Within each of these folders, an entry imports only those before it. A new entry must be given its place. */
export const LAYERS = {
  shared: [
    "base",
    "spel",
    "thymeleaf",
    "config",
    "model",
    "store",
    "catalog",
    "access",
    "backends",
    "lifecycle",
    "publishing",
    "reporting",
    "aws",
  ],
  "shared/lifecycle": [
    "core",
    "quotas",
    "plan",
    "seats",
    "start",
    "pools",
    "stop",
    "transfer.ts",
    "sweep.ts",
    "explain",
  ],
  proxy: ["browser", "static", "http", "auth", "gateway", "web", "telemetry", "server", "smoke", "cli", "aws"],
  "proxy/web": [
    "core",
    "login",
    "keys",
    "api",
    "pages",
    "answers",
    "v1",
    "admin",
    "published",
    "connect",
    "administration.ts",
    "containers.ts",
    "internal.ts",
    "sites.ts",
    "portal.ts",
  ],
};

const TOP_FOLDERS = ["shared", "proxy", "lambdas", "cdk"];

/** The construct runs on the deployer's machine, and needs only what describes and packs a release. */
const FOR_THE_CDK =
  /^shared\/(base\/|config\/|aws\/(archive|named-files|revision|options|option-names|settings|synth-error|image-cache|fixed-layout|planned-config|referenced-resources)\.ts$|.*\/constants\.ts$)/;

const SEAMS = [
  {
    pattern: /\bconfig(\(\))?\.apps\b|\{[^{}]*\bapps\b[^{}]*\}(: Config\b| = [\w.]*config(\(\))?;)/,
    // These work on a configuration as a file, before any server has it.
    allowedIn: /^(cdk\/|shared\/(config|catalog|aws)\/|shared\/lifecycle\/explain\/hide-secrets)/,
    rule: "Find apps through AppCatalog.",
  },
  {
    pattern: /\bowner\.key [!=]== |[!=]== [\w.?]*\bowner\.key\b/,
    allowedIn: /^shared\/model\/instance\.ts$/,
    rule: "Ask instanceAccess who may use an instance, or isOwnedBy to find a user's own.",
  },
  {
    pattern: /from "(hono|@hono\/)/,
    allowedIn: /^proxy\/(web|server|static)\//,
    rule: "Hono stays in the web layer. Return data, and let that layer reply.",
  },
  {
    pattern: /\.leases\.(acquire|release)\(/,
    allowedIn: /^shared\/store\//,
    rule: "Take a lease with leases.hold.",
  },
  {
    pattern: /\bDate\.now\(/,
    // These time what stays on their own machine, or run where there is no store.
    allowedIn:
      /^(proxy\/(browser|smoke|http\/request-dump|server\/(process|live\/))|shared\/(base\/clock|aws\/(publish|empty-cluster)|backends\/process\/))/,
    rule: "Ask clock.now(), which all replicas agree on.",
  },
];

/** Static, dynamic and type-only imports, and re-exports. */
function importsOf(file, text) {
  const specifiers = [...text.matchAll(/\b(?:from|import)\s*\(?\s*["'](\.[^"']+)["']/g)].map(([, path]) => path);
  return specifiers.map((path) => posix.join(posix.dirname(file), path));
}

/** Where two paths part: their common folder, and the entry of it that holds each. */
function fork(from, to) {
  const [one, other] = [from.split("/"), to.split("/")];
  const depth = one.findIndex((part, index) => part !== other[index]);
  return { folder: one.slice(0, depth).join("/"), source: one[depth], target: other[depth] };
}

function orderFault(from, to) {
  const { folder, source, target } = fork(from, to);
  if (folder === "") {
    if (target !== "shared")
      return source === "shared" ? "shared/ imports no other folder" : `${source}/ imports only shared/`;
    return source === "cdk" && !FOR_THE_CDK.test(to)
      ? "cdk/ imports only base, config, constants and what packs a release"
      : undefined;
  }
  const order = LAYERS[folder] ?? [];
  return order.indexOf(source) < order.indexOf(target) ? `in ${folder}/, ${source} comes before ${target}` : undefined;
}

/** A circle among files is also one among the entries of the deepest folder that holds them all. */
function findCycle(edges) {
  const done = new Set();
  const visit = (node, path) => {
    if (path.includes(node)) return [...path.slice(path.indexOf(node)), node];
    if (done.has(node)) return undefined;
    done.add(node);
    for (const next of edges.get(node)?.keys() ?? []) {
      const cycle = visit(next, [...path, node]);
      if (cycle) return cycle;
    }
    return undefined;
  };
  for (const node of edges.keys()) {
    const cycle = visit(node, []);
    if (cycle) return cycle.slice(1).map((to, index) => edges.get(cycle[index]).get(to));
  }
  return undefined;
}

/** One line for each fault in `sources`, which maps a file's path to its text. */
export function structureFaults(sources) {
  const faults = [];
  const edges = new Map();
  for (const [file, text] of sources) {
    for (const [folder, order] of Object.entries(LAYERS)) {
      const entry = file.startsWith(`${folder}/`) && file.slice(folder.length + 1).split("/")[0];
      if (entry && !order.includes(entry))
        faults.push(`${file}: give ${entry} a place among the layers of ${folder}/, in .ci/layers.mjs.`);
    }
    for (const { pattern, allowedIn, rule } of SEAMS) {
      if (!allowedIn.test(file) && pattern.test(text)) faults.push(`${file}: ${rule}`);
    }
    for (const imported of importsOf(file, text).filter((path) => path !== file)) {
      const fault = orderFault(file, imported);
      if (fault) {
        faults.push(`${file} imports ${imported}, but ${fault}. Move what it needs down, or pass it in.`);
        continue;
      }
      const { folder, source, target } = fork(file, imported);
      const [from, to] = [source, target].map((entry) => posix.join(folder, entry));
      edges.set(from, (edges.get(from) ?? new Map()).set(to, `${file} imports ${imported}`));
    }
  }
  const cycle = findCycle(edges);
  return cycle
    ? [
        ...faults,
        `These imports make a circle:\n  ${cycle.join("\n  ")}\nMove what both ends need into a file or folder that imports neither.`,
      ]
    : faults;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  process.chdir(fileURLToPath(new URL("..", import.meta.url)));
  const files = TOP_FOLDERS.flatMap((top) =>
    readdirSync(top, { recursive: true }).map((name) => `${top}/${name.replaceAll("\\", "/")}`),
  );
  const faults = structureFaults(
    new Map(files.filter((file) => file.endsWith(".ts")).map((file) => [file, readFileSync(file, "utf8")])),
  );
  for (const fault of faults) console.error(fault);
  process.exitCode = faults.length > 0 ? 1 : 0;
}
