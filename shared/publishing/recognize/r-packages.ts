// Which R packages an app needs.
import type { BundleFiles } from "../bundle/bundle.ts";
import { listIn, readData, recordIn, textAt, toSearch, valueAt } from "./files.ts";
import type { Found } from "./find-app.ts";
import type { Manifest } from "./manifest.ts";
import type { Needs } from "./needs.ts";
import { descriptionOf, isRPackageName, packagesUsedIn, rPackageOf } from "./r-sources.ts";
import { quoted, refusal } from "./refuse.ts";

interface RPackage {
  name: string;
  /** Exactly this one. */
  version?: string;
  atLeast?: string;
  repository?: string;
  /** Where its source is, if that is in no repository. */
  remote?: { type: string; url: string };
}

export interface RDependencies {
  packages: RPackage[];
  repositories: string[];
}

const MAX_PACKAGES = 2000;
const MAX_REPOSITORIES = 20;
const OF_R_ITSELF = new Set(
  "R base compiler datasets graphics grDevices grid methods parallel splines stats stats4 tcltk tools utils".split(" "),
);
/** A lockfile names its own tool, which a running app does not use. */
const LOCKING_TOOLS = ["renv", "packrat"];
const NOT_RUN = /^(tests|dev|renv|packrat|rsconnect|data-raw|vignettes|man)\/|^(deploy|dev)[^/]*$/i;

function atMost<T>(packages: T[]): T[] {
  if (packages.length > MAX_PACKAGES) throw refusal(`The app lists more than ${MAX_PACKAGES} packages. List fewer.`);
  return packages;
}

const webUrl = (text = ""): string | undefined =>
  text.length < 2000 && /^https?:\/\/\S+$/i.test(text) && URL.canParse(text) ? text.replace(/\/$/, "") : undefined;

/** From the fields that remotes, pak and renv write. */
function remoteOf(fields: unknown): RPackage["remote"] {
  const field = (name: string): string | undefined =>
    textAt(fields, `Remote${name}`) ?? textAt(fields, `Github${name}`);
  const type = field("Type")?.toLowerCase() ?? (field("Repo") && "github");
  const [user, repo, ref] = [field("Username"), field("Repo"), field("Sha") ?? field("SHA1") ?? field("Ref")].map(
    (part) => encodeURIComponent(Buffer.from(part ?? "HEAD").toString()),
  );
  const host = (usual: string): string => (field("Host") ?? usual).replace(/^(?!https?:\/\/)/, "https://");
  const urls = new Map([
    ["github", `${host("api.github.com")}/repos/${user}/${repo}/tarball/${ref}`],
    ["gitlab", `${host("gitlab.com")}/api/v4/projects/${user}%2F${repo}/repository/archive.tar.gz?sha=${ref}`],
    ["url", field("Url")],
  ]);
  const url = webUrl(urls.get(type ?? ""));
  return type && url ? { type, url } : undefined;
}

function locked(file: string, name: string, fields: unknown, repository: string | undefined): RPackage {
  const version = textAt(fields, "Version") ?? "";
  if (!isRPackageName(name) || version.length > 50 || !/^\d+([.-]\d+)+$/.test(version))
    throw refusal(`${file} has a package ${quoted(name)} without a valid name and version. Have it written again.`);
  return { name, version, repository: webUrl(repository), remote: remoteOf(fields) };
}

const fromManifest = (packages: unknown): RPackage[] =>
  atMost(Object.entries(recordIn(packages))).map(([name, entry]) =>
    locked("manifest.json", name, valueAt(entry, "description"), textAt(entry, "Repository")),
  );

function fromLockfile(lock: unknown): RDependencies {
  const urls = new Map(
    listIn(valueAt(lock, "R", "Repositories"))
      .slice(0, MAX_REPOSITORIES)
      .map((entry) => [textAt(entry, "Name"), webUrl(textAt(entry, "URL"))]),
  );
  const packages = atMost(Object.entries(recordIn(valueAt(lock, "Packages")))).map(([name, entry]) => {
    const repository = textAt(entry, "Repository");
    return locked("renv.lock", name, entry, urls.get(repository) ?? repository);
  });
  return { packages, repositories: [...urls.values()].flatMap((url) => url ?? []) };
}

const itemsOf = (field = ""): string[] =>
  atMost(field.split(",")).flatMap((item) => item.trim().slice(0, 300).replace(/\s/g, "") || []);

function fromDescription(description: Map<string, string>): RPackage[] {
  const remotes = new Map(
    itemsOf(description.get("Remotes")).map((item) => {
      const [, RemoteType = "github", RemoteUsername, RemoteRepo, RemoteRef] =
        /^(?:(github|gitlab)::)?([\w.-]+)\/([\w.-]+)(?:@(.+))?$/.exec(item) ?? [];
      return [RemoteRepo, remoteOf({ RemoteType, RemoteUsername, RemoteRepo, RemoteRef })];
    }),
  );
  return ["Depends", "Imports", "LinkingTo"]
    .flatMap((field) => itemsOf(description.get(field)))
    .map((item) => {
      const [, name = "", atLeast] = /^([^(]*)(?:\(>=?(\d+(?:[.-]\d+)+)\))?/.exec(item) ?? [];
      if (!isRPackageName(name)) throw refusal(`DESCRIPTION lists ${quoted(item)}, which is no package. Correct it.`);
      return { name, atLeast, remote: remotes.get(name) };
    });
}

/** A package lists what its own code needs, but not what its app.R does. */
function fromCode(bundle: BundleFiles, entrypoint: string): RPackage[] {
  const sources = rPackageOf(bundle)
    ? [entrypoint]
    : [...bundle.files.keys()].filter((path) => path === entrypoint || !NOT_RUN.test(path));
  const scripts = sources.filter((path) => /\.r$/i.test(path));
  const names = toSearch(bundle, scripts).flatMap((path) => packagesUsedIn(bundle.text(path) ?? ""));
  return atMost([...new Set(names)]).map((name) => ({ name }));
}

export function rNeeds(bundle: BundleFiles, { kind, entrypoint }: Found, manifest?: Manifest): Needs<RDependencies> {
  const description = descriptionOf(bundle);
  const listed = fromManifest(manifest?.r.packages);
  const lock = listed.length > 0 ? undefined : readData(bundle, "renv.lock", "JSON");
  const { packages: exact, repositories } = lock ? fromLockfile(lock) : { packages: listed, repositories: [] };
  // A lockfile is often made from DESCRIPTION alone, and then lacks the pkgload that app.R calls.
  const isWhole = listed.length > 0 || (exact.length > 0 && !rPackageOf(bundle));
  const named = isWhole ? [] : [...fromDescription(description), ...fromCode(bundle, entrypoint)];

  const byName = new Map<string, RPackage>();
  for (const one of [...exact, ...named, { name: kind }]) if (!byName.has(one.name)) byName.set(one.name, one);
  for (const name of [...OF_R_ITSELF, ...LOCKING_TOOLS, rPackageOf(bundle)?.name ?? ""]) byName.delete(name);

  const unlocked = `${description.size > 1 ? "DESCRIPTION and " : ""}the code. An renv.lock would fix their versions`;
  const source = listed.length > 0 ? "manifest.json" : exact.length > 0 ? "renv.lock" : unlocked;
  const least = fromDescription(description).find(({ name }) => name === "R")?.atLeast;
  return {
    dependencies: {
      packages: [...byName.values()].sort((one, other) => (one.name < other.name ? -1 : 1)),
      repositories,
    },
    wantedVersion: manifest?.r.version ?? textAt(lock, "R", "Version") ?? (least && `>=${least}`),
    notes: [`R packages: ${byName.size}, from ${source}.`],
  };
}
