// A published app and its versions, as they are stored. All are in one item, so that each change is one write.
import type { Sealed, Sealer } from "../base/sealer.ts";
import type { Language } from "../config/publishing.ts";

/** Null: Berth serves the files itself. */
export const LANGUAGES = {
  shiny: "r",
  plumber: "r",
  "shiny-python": "python",
  streamlit: "python",
  dash: "python",
  gradio: "python",
  panel: "python",
  flask: "python",
  fastapi: "python",
  static: null,
} as const satisfies Record<string, Language | null>;

/** What a folder can hold. */
export type FolderKind = keyof typeof LANGUAGES;

export const FOLDER_KINDS = Object.keys(LANGUAGES) as [FolderKind, ...FolderKind[]];

/** What a version runs. */
export type Run =
  | { kind: "image"; image: string; port: number; entrypoint?: undefined; runtime?: undefined }
  /** `runtime` is the name of one of the policy's. A static site has none. */
  | { kind: FolderKind; entrypoint: string; runtime?: string; image?: undefined; port?: undefined };

/** What a publisher has said about a bundle, instead of leaving it to be recognised. */
export interface Choices {
  kind?: FolderKind;
  entrypoint?: string;
  runtime?: string;
}

/** A gzipped tar in the file store. */
export interface Archive {
  /** Below the app's folder there. */
  path: string;
  sha256: string;
  bytes: number;
}

/** `uploaded` waits to be deployed. `ready` has started and answered: it is a draft until it has been live. */
type VersionStatus = "uploaded" | "queued" | "building" | "starting" | "ready" | "failed";

export interface Version {
  number: number;
  createdAt: number;
  createdBy: string;
  run: Run;
  choices?: Choices;
  bundle?: Archive;
  /** A digest of all that decides which packages are installed. Versions that agree in it share an environment. */
  environmentKey?: string;
  environment?: Archive;
  status: VersionStatus;
  /** Who deployed it, and whether it goes live once it is ready. */
  request?: { by: string; at: number; activate: boolean };
  /** The instance that builds it or tries it. */
  jobId?: string;
  failure?: string;
  /** When it last went live. */
  liveAt?: number;
}

/** `listed` is the maintainers, and the users and groups that are named. */
export type Audience = "listed" | "signed-in" | "public";

interface PublishedSettings {
  audience: Audience;
  users: string[];
  groups: string[];
  /** Absent, the policy's defaults apply. */
  memoryMb?: number;
  cpu?: number;
  warmSeats: number;
  viewerFolder: boolean;
}

export type Variables = Record<string, string>;

export interface PublishedApp {
  /** Its name in URLs. It is free again after a deletion, which `guid` never is. */
  id: string;
  guid: string;
  /** For clients that need a numeric id. */
  serial: number;
  title: string;
  /** Plain text. */
  description: string;
  owner: string;
  collaborators: string[];
  settings: PublishedSettings;
  variables?: Sealed<Variables>;
  /** Oldest first. */
  versions: Version[];
  /** The highest number that a version has had. */
  lastVersion: number;
  live?: number;
  /** Rises with each write. */
  revision: number;
  createdAt: number;
  updatedAt: number;
}

/** Which version of which published app an instance runs. */
export interface Pin {
  guid: string;
  version: number;
}

export const PUBLISHED_ID_RULE =
  "An app's name is 1 to 64 letters, digits, dashes and underscores, and starts with a letter or a digit.";

export const isGuid = (text: string): boolean => /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text);

/** It has no dot, so that it cannot be a preview's, and cannot be taken for a guid. */
export const isPublishedId = (id: string): boolean => /^[a-z0-9][\w-]{0,63}$/i.test(id) && !isGuid(id);

/** Berth's own variables, and those that would change how the app is fetched and started. */
export const isVariableName = (name: string): boolean =>
  /^[a-z_]\w{0,127}$/i.test(name) && !/^(BERTH_|SHINYPROXY_|__proto__$|PORT$|HOST$)/i.test(name);

/** For the app's own containers. No reply to a person may hold the values. */
export function variablesOf({ variables }: Pick<PublishedApp, "variables">, sealer: Sealer): Variables {
  return Object.fromEntries(
    Object.entries(variables ? sealer.open(variables) : {}).filter(([name]) => isVariableName(name)),
  );
}

/** The app id under which one version is opened by its maintainers, live or not. */
export const previewId = (id: string, version: number): string => `${id}.v${version}`;

export function splitPreviewId(appId: string): { id: string; version?: number } {
  const [, id, version] = /^(.+)\.v([1-9]\d{0,8})$/.exec(appId) ?? [];
  return id ? { id, version: Number(version) } : { id: appId };
}

export const versionOf = ({ versions }: PublishedApp, number: number | undefined): Version | undefined =>
  versions.find((version) => version.number === number);

export const isPending = ({ status }: Version): boolean =>
  status === "queued" || status === "building" || status === "starting";

export const maintainersOf = ({ owner, collaborators }: PublishedApp): string[] => [owner, ...collaborators];

export const withVersion = (app: PublishedApp, number: number, changes: Partial<Version>): PublishedApp => ({
  ...app,
  versions: app.versions.map((version) => (version.number === number ? { ...version, ...changes } : version)),
});
