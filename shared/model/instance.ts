import { clock } from "../base/clock.ts";
import type { Sealed } from "../base/sealer.ts";
import { SECOND } from "../base/time.ts";
import type { CacheHeadersMode, ReconnectionMode } from "../config/index.ts";
import type { Container, PortMapping, TaskSize } from "./container.ts";
import type { ParameterName, ParameterValues } from "./parameters.ts";
import type { Pin } from "./published.ts";
import type { Identity } from "./user.ts";

/** How long a replica caches an upstream that another replica could have withdrawn. */
export const UPSTREAM_CACHE_TTL_MS = 2 * SECOND;

export type Status = "New" | "Up" | "Stopping" | "Stopped";

/** How far the start has come. */
export type Phase = "queued" | "pulling" | "provisioning" | "starting" | "ready";

export type StopReason =
  | "user"
  | "admin"
  | "api"
  | "logout"
  | "login-expired"
  | "shutdown"
  | "retired"
  | "restored"
  | "heartbeat-timeout"
  | "idle"
  | "unopened"
  | "displaced"
  | "max-lifetime"
  | "crashed"
  | "start-failed";

/** Why a start failed or an app crashed. For the log and for admins: it can name images, hosts and paths. */
export interface Failure {
  phase: Phase;
  code: string;
  message: string;
  remedy?: string;
  exitCode?: number;
  logTail?: string[];
  /** The pre-started container whose failure left a user without a seat. */
  warmContainerId?: string;
}

export interface End {
  reason: StopReason;
  at: number;
  /** Its last sign of life, where it was found dead only long after, as after a power cut. Usage ends there. */
  aliveUntil?: number;
  /** Who asked. */
  actor?: string;
  /** The client's address, when an admin asked. */
  address?: string;
  failure?: Failure;
}

interface Owner {
  name: string;
  /** See `userKey`. */
  key: string;
  groups: string[];
  anonymous?: true;
}

/** How an instance is served. Stored with it. */
export interface Serving {
  /** The domain under which it has a host name of its own. */
  domain?: string;
  /** It is a service that is always running, and has no container. */
  isService?: boolean;
  openWithoutFrame?: boolean;
  needsBrowserStorage?: boolean;
  allowFraming?: boolean;
  keepPrefix?: boolean;
  /** `rewrite-paths`, under the name that stored records have for it. */
  mendPaths?: boolean;
  /** `compression: false`. */
  uncompressed?: true;
  /** Browsers may keep its static files, whatever its `cacheHeadersMode`. */
  browserCache?: true;
  /** The app may build its links from the path that it was told, and then works nowhere else. */
  knowsPath?: true;
  responseHeaders?: Record<string, string>;
  removeResponseHeaders?: readonly string[];
  readinessPath?: string;
  readinessStatuses?: readonly number[];
  /** Its owner's login may expire, as it does under a closed laptop, without stopping it. */
  outlivesLogin?: true;
  /** Where a person is sent when an API has nothing at its root. */
  docsPath?: string;
}

/** Makes an instance record that of a pre-started container. Stored. */
export interface Pool {
  /** Of the configuration that it was started from. */
  fingerprint: string;
  seats: number;
  reusable: boolean;
  /** The instances that have its seats. Here, so that one write both checks the container and takes a seat. */
  holders: string[];
  /** An admin has asked for it to be replaced. It is used until that has happened. */
  recycled?: true;
  /** It takes nobody new, and is stopped once it is empty. */
  retiring?: true;
}

/** Copied from the app when the start is accepted, so that a later change of the configuration cannot disturb it. */
export interface InstanceSettings {
  displayName: string;
  /** The app's own revision: see `fingerprintOf`. A seat has that of its container. */
  fingerprint?: string;
  cacheHeadersMode: CacheHeadersMode;
  reconnectionMode: ReconnectionMode;
  forceFullReload: boolean;
  trackAppUrl: boolean;
  stopOnLogout: boolean;
  identityHeaders: boolean;
  waitTimeMs: number;
  probeTimeoutMs: number;
  /** Set when it takes a seat in a pre-started container instead of having its own. */
  seatWaitMs?: number;
  idleTimeoutMs?: number;
  mayBeBusy?: boolean;
  realmId?: string;
  serving?: Serving;
  /** Their values are expressions, evaluated each time they are shown. */
  customDetails: ReadonlyArray<{ name?: string; description?: string; value?: string }>;
}

/** What the app's expressions gave. */
export interface Resolved {
  image?: string;
  ports: PortMapping[];
  /** Zero or less is never. */
  heartbeatTimeoutMs: number;
  maxLifetimeMinutes: number;
  /** Only on Fargate. */
  task?: TaskSize;
  /** Dropped when the instance has stopped. */
  secrets?: Sealed<{ headers: Record<string, string>; parameters?: ParameterValues }>;
}

/** The last change of an instance's owner. */
export interface Transfer {
  at: number;
  /** The name of the user who gave it. */
  from: string;
  /** The keys of its last few owners, whose open pages are told what became of it. */
  formerKeys: string[];
  waitsUntil: number;
  /** When the new owner first had it open. */
  openedAt?: number;
}

/** A `build` installs a version's packages. A `trial` starts it, to see whether it answers. */
export type Job = "build" | "trial";

/** The key of a name or a slot that an instance holds. */
type ReservationKey = readonly [string, ...string[]];

/** An instance as it is stored, so fields may be added but never renamed or given another meaning. */
export interface InstanceRecord {
  id: string;
  appId: string;
  /** `_` is the default one. An instance started through `POST /api/proxy` has no name. */
  name?: string;
  owner: Owner;
  identity?: Sealed<Identity>;
  /** How it gets its user's access token. That holds for this owner only, and not for one that it is transferred to. */
  tokens?: { ownerKey: string; header: boolean; endpoint: boolean };
  /** Started by a script with credentials of its own, so the expiry of a browser's login does not concern it. */
  scripted?: true;
  /** Started when its owner signed in. Once up, it waits so long for them, until the app page takes it over. */
  atSignIn?: { waitMs: number; openedAt?: number };
  /** The configuration that it is launched from. */
  revision: string;
  /** Set for a published app. */
  published?: Pin;
  /** Set on the record of a container that works for a publish, which goes through the same lifecycle. */
  job?: Job;
  /** The host name that the start was asked for on, which access rules can depend on. */
  serverName?: string;
  publicPath: string;
  /** Leads to it as its id does, and is the same for the next instance. */
  stableId?: string;
  /** Its stable id was worked out for another build of its image. */
  hasNewImage?: true;
  timezone?: string;
  /** As the user chose them: by their names, never their raw values. */
  parameters?: { chosen: Record<string, string>; names: ParameterName[] };
  settings: InstanceSettings;

  status: Status;
  createdAt: number;
  updatedAt: number;
  /** When it was found running without a record. */
  adoptedAt?: number;
  /** When it was last known to run, if it comes from a backup and its container has not been seen since. */
  restoredFrom?: number;
  /** The name and the slots that it holds. Absent until the start has been admitted. */
  claims?: ReservationKey[];
  phase: Phase;
  /** When each phase was first reached. `ready` is when the instance came up. */
  reached: Partial<Record<Phase, number>>;
  /** The back end's latest status message for a container that is not yet running. */
  detail?: string;
  attempt: number;
  resolved?: Resolved;
  container?: Container;
  /** The pre-started container that it sits in. */
  seat?: { id: string; container: Container };
  /** Set on the record of a pre-started container, which goes through the same lifecycle. */
  pool?: Pool;
  /** Where each port mapping is reached, by its name. */
  origins?: Record<string, string>;
  /** The build of its image that runs, where the back end tells. */
  imageId?: string;
  /** When its user last did something in the page. Kept only under an idle limit. */
  inputAt?: number;
  /** Until when the app has said that it is at work. */
  busyUntil?: number;
  /** Of a trial whose runner is still looking at the app. Until then, an answer does not show that it works. */
  isChecking?: boolean;
  transfer?: Transfer;
  end?: End;
}

/** A user's running app, or a container that waits for users. Its kind follows from its record, and never changes. */
export type Instance = InstanceRecord &
  (
    | { kind: "own-container"; seat?: undefined; pool?: undefined }
    /** A place in a pre-started container. `seat` is set once it has one. */
    | { kind: "seat"; container?: undefined; pool?: undefined }
    /** A pre-started container, which is no user's. */
    | { kind: "pool-container"; pool: Pool; seat?: undefined }
    /** A build or a trial, which is no user's either. */
    | { kind: "job"; job: Job; published: Pin; seat?: undefined; pool?: undefined }
    /** A user's access to a `service-url`. Nothing is started for it. */
    | { kind: "service"; container?: undefined; seat?: undefined; pool?: undefined }
  );

export type InstanceChanges = Partial<InstanceRecord>;

function kindOf({ pool, job, settings }: InstanceRecord): Instance["kind"] {
  if (job) return "job";
  if (pool) return "pool-container";
  if (settings.seatWaitMs !== undefined) return "seat";
  return settings.serving?.isService ? "service" : "own-container";
}

export const toInstance = (record: InstanceRecord): Instance => ({ ...record, kind: kindOf(record) }) as Instance;

export const DEFAULT_INSTANCE_NAME = "_";

export const INSTANCE_NAME_RULE = "An instance's name is 1 to 64 letters, digits, dots, dashes and underscores.";

export const isInstanceName = (name: string): boolean => /^(?!\.\.?$)[a-zA-Z0-9_.-]{1,64}$/.test(name);

export const isActive = ({ status }: Instance): boolean => status === "New" || status === "Up";

export const isStarting = ({ status }: Instance): boolean => status === "New";

/** Until when it is kept for a new owner who has yet to open it. Zero when it waits for nobody. */
export const awaitedUntil = ({ transfer }: Instance): number =>
  transfer && transfer.openedAt === undefined ? transfer.waitsUntil : 0;

/** When its present owner got it or first opened it, if it was another's before. Earlier silence is not theirs. */
export const receivedAt = ({ transfer }: Instance): number => transfer?.openedAt ?? transfer?.at ?? 0;

/** Started at sign-in, and nobody has asked for it since. */
export const isUnopened = ({ atSignIn, transfer }: Instance): boolean =>
  atSignIn !== undefined && atSignIn.openedAt === undefined && !transfer;

/** Whether it has passed every limit. Until then, its record only keeps what it has reserved from being freed. */
export const isAdmitted = ({ claims }: Instance): boolean => claims !== undefined;

/** For finding a user's instances. What a caller may do with one is for `instanceAccess` to say. */
export const isOwnedBy = ({ owner }: Instance, userKey: string): boolean => owner.key === userKey;

/** Whether the back end runs a container under its id. */
export const hasOwnContainer = ({ kind }: Instance): boolean => kind !== "seat" && kind !== "service";

/** A published static site, which takes no capacity and counts towards no quota. */
export const isSite = ({ kind, published }: Instance): boolean => kind === "service" && published !== undefined;

/** False for the containers that Berth starts for itself. */
export const hasUser = ({ kind }: Instance): boolean => kind !== "pool-container" && kind !== "job";

/** Its own, or the one that it has a seat in. */
export const containerOf = ({ container, seat }: Instance): Container | undefined => container ?? seat?.container;

/** How every start's record begins. */
export function queuedNow(): Pick<Instance, "status" | "createdAt" | "updatedAt" | "phase" | "reached" | "attempt"> {
  const now = clock.now();
  return { status: "New", createdAt: now, updatedAt: now, phase: "queued", reached: { queued: now }, attempt: 0 };
}

/** The changes that put an instance in a phase. */
export function entering(phase: Phase, { reached }: Instance): Pick<Instance, "phase" | "reached"> {
  return { phase, reached: { [phase]: clock.now(), ...reached } };
}
