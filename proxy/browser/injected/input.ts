const INPUTS = ["pointerdown", "pointermove", "keydown", "wheel", "touchstart"];
const RELAYED = "berth-input";
const QUIET_MS = 500;

/** Tells of what a person does in this window and in the frames inside it, a few times a second at most. */
export function watchInput(onInput: () => void): void {
  let toldAt = 0;
  const hear = (event: Event): void => {
    if ((!event.isTrusted && event.type !== RELAYED) || Date.now() - toldAt < QUIET_MS) return;
    toldAt = Date.now();
    onInput();
  };
  for (const type of [...INPUTS, RELAYED]) addEventListener(type, hear, { capture: true, passive: true });
}

/** For a frame inside the app, whose input the window around it does not see. */
export function relayInput(): void {
  watchInput(() => frameElement?.ownerDocument.defaultView?.dispatchEvent(new Event(RELAYED)));
}
