import type { ParameterName, ParameterValues } from "../access/parameters.ts";
import type { Identity } from "../access/user.ts";
import type { Container, PortMapping } from "../backends/backend.ts";
import type { CacheHeadersMode, ReconnectionMode } from "../config/index.ts";
import type { Pool } from "../seats/pool.ts";
import type { Key } from "../store/collection.ts";
import type { Sealed } from "../store/sealer.ts";
import type { TaskSize } from "../usage/prices.ts";
import type { Serving } from "./serving.ts";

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
  | "heartbeat-timeout"
  | "idle"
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
}

export interface End {
  reason: StopReason;
  at: number;
  /** Who asked. */
  actor?: string;
  failure?: Failure;
}

export interface Owner {
  name: string;
  /** See `userKey`. */
  key: string;
  groups: string[];
  anonymous?: true;
}

/** Copied from the app when the start is accepted, so that a later change of the configuration cannot disturb it. */
export interface InstanceSettings {
  displayName: string;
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

/** One user's running app. Stored, so fields may be added but never renamed or given another meaning. */
export interface Instance {
  id: string;
  appId: string;
  /** `_` is the default one. An instance started through `POST /api/proxy` has no name. */
  name?: string;
  owner: Owner;
  identity?: Sealed<Identity>;
  /** How it gets its user's access token. That holds for this owner only, and not for one that it is handed to. */
  tokens?: { ownerKey: string; header: boolean; endpoint: boolean };
  /** Started by a script with credentials of its own, so the expiry of a browser's login does not concern it. */
  scripted?: true;
  /** The configuration that it is launched from. */
  revision: string;
  /** The host name that the start was asked for on, which access rules can depend on. */
  serverName?: string;
  publicPath: string;
  timezone?: string;
  /** As the user chose them: by their names, never their raw values. */
  parameters?: { chosen: Record<string, string>; names: ParameterName[] };
  settings: InstanceSettings;

  status: Status;
  createdAt: number;
  updatedAt: number;
  /** When it was found running without a record. */
  adoptedAt?: number;
  /** The name and the slots that it holds. Absent until the start has been admitted. */
  claims?: Key[];
  phase: Phase;
  /** When each phase was first reached. `ready` is when the instance came up. */
  reached: Partial<Record<Phase, number>>;
  /** The back end's last word on a container that is not yet running. */
  detail?: string;
  attempt: number;
  resolved?: Resolved;
  container?: Container;
  /** The pre-started container that it sits in. */
  seat?: { id: string; container: Container };
  /** Set on the record of a pre-started container, which goes through the same lifecycle but is no user's. */
  pool?: Pool;
  /** Where each port mapping is reached, by its name. */
  origins?: Record<string, string>;
  /** When its user last did something in the page. Kept only under an idle limit. */
  inputAt?: number;
  /** Until when the app has said that it is at work. */
  busyUntil?: number;
  transfer?: Transfer;
  end?: End;
}

export const DEFAULT_INSTANCE_NAME = "_";

export const INSTANCE_NAME_RULE = "An instance's name is 1 to 64 letters, digits, dots, dashes and underscores.";

export const isInstanceName = (name: string): boolean => /^(?!\.\.?$)[a-zA-Z0-9_.-]{1,64}$/.test(name);

export const isInstanceId = (id: string): boolean => /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(id);

export const isActive = ({ status }: Instance): boolean => status === "New" || status === "Up";

export const isStarting = ({ status }: Instance): boolean => status === "New";

/** Until when it is kept for a new owner who has yet to open it. Zero when it waits for nobody. */
export const awaitedUntil = ({ transfer }: Instance): number =>
  transfer && transfer.openedAt === undefined ? transfer.waitsUntil : 0;

/** When its present owner got it or first opened it, if it was another's before. Earlier silence is not theirs. */
export const receivedAt = ({ transfer }: Instance): number => transfer?.openedAt ?? transfer?.at ?? 0;

export const needsSeat = ({ settings }: Instance): boolean => settings.seatWaitMs !== undefined;

export const hasOwnContainer = (instance: Instance): boolean =>
  !needsSeat(instance) && !instance.settings.serving?.isService;

/** Its own, or the one that it has a seat in. */
export const containerOf = ({ container, seat }: Instance): Container | undefined => container ?? seat?.container;

/** The changes that put an instance in a phase. */
export function entering(phase: Phase, { reached }: Instance): Pick<Instance, "phase" | "reached"> {
  return { phase, reached: { [phase]: Date.now(), ...reached } };
}
