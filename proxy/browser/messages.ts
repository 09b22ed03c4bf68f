// What the script injected into an app and the page around it post to each other.

export type FrameMessage =
  /** Sent on load and whenever the address changes. */
  | { berth: "location"; href: string; isShiny: boolean }
  | { berth: "socket-opened"; openSockets: number }
  | { berth: "socket-closed"; openSockets: number; clean: boolean }
  /** A request got the kind of answer that Berth gives for a stopped app or an ended login. */
  | { berth: "request-failed" }
  /** A person has done something in the app. */
  | { berth: "input" }
  /** The browser denies the frame the storage that the app needs. */
  | { berth: "needs-tab" }
  | { berth: "unloading" };

export type PageMessage = { berth: "reconnect-shiny" };

/** The frame's name tells the injected script its instance, when the container is shared. It works across origins. */
export const FRAME_NAME_PREFIX = "berth-instance:";

/** Holds `name=…`, the user that a page was made for, in each call that the page makes to the server. */
export const PAGE_USER_HEADER = "x-berth-page";

/** The pages that show announcements even if an operator's template has no place for them. */
export const ANNOUNCING_PAGES = ["login", "index", "app"];
