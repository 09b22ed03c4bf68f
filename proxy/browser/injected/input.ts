import { intercept } from "./intercept.ts";

const INPUTS = ["pointerdown", "pointermove", "keydown", "beforeinput", "wheel", "touchstart"];
const QUIET_MS = 500;
const POLL_MS = 1000;

/** A window of another origin shows no prototype. Asking this way logs no error in the app's console. */
const isSameOrigin = (view: Window): boolean => Object.getPrototypeOf(view) !== null;

/** A window, and the frames in it at any depth that share its origin. */
function framesFrom(view: Window): Window[] {
  const views = [view];
  // An app can replace `frames` and `length` with variables of its own.
  for (let index = 0, child = view[0]; child; child = view[++index]) {
    if (isSameOrigin(child)) views.push(...framesFrom(child));
  }
  return views;
}

/** The windows on the way to the focus, which can lead into a shadow root, and whether it ends out of our reach. */
function followFocus(): { views: Window[]; isOutOfReach: boolean } {
  const views: Window[] = [];
  let element = document.activeElement;
  for (;;) {
    const view = element && "contentWindow" in element ? (element.contentWindow as Window | null) : null;
    if (view && (!isSameOrigin(view) || view.document.contentType === "application/pdf"))
      return { views, isOutOfReach: true };
    if (view) views.push(view);
    const inner = view ? view.document.activeElement : element?.shadowRoot?.activeElement;
    if (!inner) return { views, isOutOfReach: element?.localName === "embed" };
    element = inner;
  }
}

/**
 * Tells of what a person does in this window and in its frames and in the tabs that it opens, a few times a second at most. With
 * `speaksForItself`, a frame of another origin is left to report its own.
 */
export function watchInput(onInput: () => void, speaksForItself = (): boolean => false): void {
  let toldAt = -QUIET_MS;
  const tell = (): void => {
    if (performance.now() - toldAt < QUIET_MS) return;
    toldAt = performance.now();
    onInput();
  };
  const hear = (event: Event): void => {
    if (event.isTrusted) tell();
  };
  // A tab that the app fills itself gets no script from the gateway.
  const tabs = new Set<Window>();
  intercept(window, "open", (tab: Window | null) => {
    if (tab) tabs.add(tab);
    return tab;
  });
  const look = (): void => {
    const { views, isOutOfReach } = followFocus();
    for (const tab of tabs) {
      if (tab.closed) tabs.delete(tab);
      else if (isSameOrigin(tab)) views.push(...framesFrom(tab));
    }
    // Again each time: frames come and go, `document.open()` drops listeners, and none is ever added twice.
    for (const view of new Set([...framesFrom(window), ...views])) {
      for (const type of INPUTS) view.addEventListener(type, hear, { capture: true, passive: true });
    }
    // A key press or a click in any frame activates the windows around it for a few seconds.
    if (isOutOfReach && !speaksForItself() && navigator.userActivation?.isActive) tell();
  };
  setInterval(look, POLL_MS);
  look();
}
