// What the server and the pages' script say to each other. Types only, so both sides can import it.

/** An instance, as ShinyProxy's API shapes it. */
export interface WireInstance {
  id: string;
  status: string;
  specId: string;
  displayName: string;
  userId: string;
  targetId: string | null;
  createdTimestamp: number;
  startupTimestamp: number;
  /** The user may no longer open it, only stop it. Only Berth's own pages are told of such an instance. */
  isWithdrawn?: true;
  runtimeValues: {
    SHINYPROXY_PUBLIC_PATH?: string;
    BERTH_APP_HOST?: string;
    BERTH_IDLE_TIMEOUT?: number;
    BERTH_OPEN_WITHOUT_FRAME?: boolean;
    BERTH_PUBLISHED_VERSION?: number;
    BERTH_TRANSFERRED_BY?: string;
    /** Until when it waits for its new owner to open it. */
    BERTH_WAITS_UNTIL?: number;
    SHINYPROXY_APP_INSTANCE?: string;
    SHINYPROXY_WEBSOCKET_RECONNECTION_MODE?: string;
    SHINYPROXY_FORCE_FULL_RELOAD?: boolean;
    SHINYPROXY_TRACK_APP_URL?: boolean;
    SHINYPROXY_HEARTBEAT_TIMEOUT?: number;
    SHINYPROXY_MAX_LIFETIME?: number;
    SHINYPROXY_PARAMETER_NAMES?: Array<{ displayName: string; description: string | null; value: string }>;
  };
}

export interface Ending {
  reason: string;
  message: string;
  reference?: string;
  /** Only for those who may see the app's logs. */
  details?: { message?: string; remedy?: string; logTail?: string[] };
}

export interface Progress {
  status: string;
  phase?: string;
  elapsedMs: number;
  usualMs?: number;
  /** Once it is up. */
  instance?: WireInstance;
  /** Of a published app, where the instance runs another. */
  liveVersion?: number;
  end?: Ending;
}

export interface WireAnnouncement {
  /** Changes with each edit. */
  key: string;
  text: string;
  level: string;
  maintenance: boolean;
  /** When maintenance is to end, in ISO 8601. */
  endsAt?: string;
}

/** The answer to a heartbeat from an app's own tab. */
export interface HeartbeatReply {
  heartbeatRate: number;
  idleTimeoutMs?: number;
  /** Where the address can come to lead to another instance. Later calls name it in `?instance=`. */
  instanceId?: string;
  announcements?: WireAnnouncement[];
}

export interface CustomDetail {
  name: string;
  description?: string | null;
  value: string;
}

export interface ParameterForm {
  ids: string[];
  /** Any combination within a set is allowed. By parameter, each lists places in its box, where 0 is the placeholder. */
  sets: number[][][];
  defaults?: number[] | null;
}

export interface AppPageData {
  appName: string;
  appTitle: string;
  appInstanceName: string;
  /** The page's own path without the sub-path, with no trailing slash. */
  appPath: string;
  /** The path and query to open inside the app. */
  containerSubPath: string;
  proxy: WireInstance | null;
  parameters: ParameterForm | null;
  refreshOpenidEnabled: boolean;
  /** The user has other instances of the app, which they should see before this one is started. */
  offersChoice?: boolean;
  isPublished?: boolean;
}

export interface PageData {
  page: string;
  /** Ends in a slash. */
  contextPath: string;
  resourcePrefix: string;
  applicationName: string;
  spInstance: string;
  heartbeatRate: number;
  appMaxInstances: Record<string, number>;
  myAppsMode: string;
  pauseSupported: boolean;
  allowTransferApp: boolean;
  transferWaitMs?: number;
  /** The apps whose logs this user may read in their own instances. */
  appsWithLogs: string[];
  /** Tell this user and this login from the browser's others. A visitor's `user` is empty. */
  marks?: { user: string; login: string; hosts?: string[] };
  app?: AppPageData;
}
