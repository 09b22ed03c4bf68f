// What a runner is told: which app to build or start, and where its files are.
import { unescape as percentDecoded } from "node:querystring";
import type { Config } from "../../config/index.ts";
import type { Language } from "../../config/publishing.ts";
import type { Instance, Job } from "../../model/instance.ts";
import { type Archive, type FolderKind, LANGUAGES, type Version, variablesOf } from "../../model/published.ts";
import { unpackedIn } from "../collect.ts";
import { dependenciesOf } from "../containers.ts";
import type { Publishing } from "../context.ts";
import type { Deploy } from "../deploy.ts";
import { PublishError } from "../errors.ts";
import { keyOf } from "../files/file-store.ts";

interface Download {
  sha256: string;
  bytes: number;
  /** Where the file store gives it without a credential. */
  url?: string;
}

interface Mirror {
  url: string;
  /** The same in two parts, for R, which would print a password that is in an address. */
  plainUrl: string;
  authorization?: string;
}

interface Assignment {
  job?: Job;
  kind: FolderKind;
  entrypoint: string;
  /** Of two with one name, the later counts. */
  variables: Array<[string, string]>;
  hasViewerFolder: boolean;
  bundle?: Download;
  environment?: Download;
  /** A folder of unpacked environments, where instances share a machine. */
  unpacked?: string;
  dependencies?: unknown;
  mirror?: Mirror;
}

/** How this machine reaches package repositories. An image has its own settings. */
const FOR_INSTALLERS =
  /^(PIP_\w+|SSL_CERT_(FILE|DIR)|(REQUESTS|CURL)_CA_BUNDLE|GIT_SSL_CAINFO|(HTTPS?|ALL|NO)_PROXY|XDG_CONFIG_(HOME|DIRS))$/i;

export function folderOf({ run }: Version): { kind: FolderKind; entrypoint: string; language: Language } {
  const language = run.kind === "image" ? null : LANGUAGES[run.kind];
  if (run.kind === "image" || !language) throw new PublishError("not_found", "This version has no runner.");
  return { kind: run.kind, entrypoint: run.entrypoint, language };
}

function mirrorOf({ publishing }: Config, language: Language): Mirror | undefined {
  const url = language === "python" ? publishing.pythonIndexUrl : publishing.rRepositoryUrl;
  if (!url) return undefined;
  const { username, password } = new URL(url);
  const basic = Buffer.from(percentDecoded(`${username}:${password}`)).toString("base64");
  return {
    url,
    plainUrl: Object.assign(new URL(url), { username: "", password: "" }).href.replace(/\/$/, ""),
    authorization: username || password ? `Basic ${basic}` : undefined,
  };
}

export async function describeAssignment(
  publishing: Publishing,
  { job }: Instance,
  deploy: Deploy,
): Promise<Assignment> {
  const { app, version } = deploy;
  const config = publishing.config();
  const { kind, entrypoint, language } = folderOf(version);
  const isOnThisMachine = config.containerBackend === "process";
  const files = await publishing.files();
  const downloadOf = async (archive: Archive | undefined): Promise<Download | undefined> =>
    archive && {
      sha256: archive.sha256,
      bytes: archive.bytes,
      url: await files.urlOf?.(keyOf(app.guid, archive.path)),
    };
  const common = {
    job,
    kind,
    entrypoint,
    variables: Object.entries(variablesOf(app, publishing.store.sealer)),
    hasViewerFolder: app.settings.viewerFolder && config.publishing.viewerFolders !== undefined,
    bundle: await downloadOf(version.bundle),
  };
  if (job !== "build") {
    const unpacked = isOnThisMachine ? unpackedIn(publishing.cacheDir) : undefined;
    return { ...common, environment: await downloadOf(version.environment), unpacked };
  }
  const settings: Array<[string, string]> = isOnThisMachine
    ? Object.entries(process.env).flatMap(([name, value = ""]) => (FOR_INSTALLERS.test(name) ? [[name, value]] : []))
    : [["PIP_NO_CACHE_DIR", "1"]];
  return {
    ...common,
    variables: [...settings, ...common.variables],
    dependencies: await dependenciesOf(publishing, deploy),
    mirror: mirrorOf(config, language),
  };
}
