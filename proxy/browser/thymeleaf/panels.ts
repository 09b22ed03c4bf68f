// The app page's panels keep a template's words, and gain places for what Berth has to say.

import { find, findAll, setVisible } from "../dom.ts";
import { PANELS } from "../open-app/state.ts";
import { errorSlot, mark, piece } from "./parts.ts";

const ENDINGS = "#startFailed, #appCrashed, #appStopped, #appTransferred, #userLoggedOut, #userChanged";

/** Berth never pauses an app, and does not count down to its next attempt. */
const UNUSED = "#appPaused, #pausingApp, #resumingApp, #retryInXSeconds";

export function adoptPanels(): void {
  const toggled = `${PANELS.map((id) => `#${id}`)}, #selectAllWarning, #startFailedMessage, ${UNUSED}`;
  mark(toggled, { toggled: "" });
  for (const element of findAll(toggled)) setVisible(element, false);
  mark(".reloadAttempts", { field: "count" });
  mark(".maxReloadAttempts", { field: "limit" });
  for (const panel of findAll(ENDINGS)) {
    const button = find(".refreshButton", panel);
    if (button) button.before(...piece("ending"));
    else panel.append(...piece("ending"));
  }
  const ownPlace = find("#startFailedMessage");
  if (ownPlace) {
    find("#startFailed [data-field=message]")?.remove();
    ownPlace.dataset.field = "message";
  }
  find("#loading")?.append(...piece("progress"));
  const form = find("#parameterForm");
  form?.append(Object.assign(errorSlot(), { id: "parameterError" }));
}
