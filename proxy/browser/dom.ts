type Child = Node | string | false | null | undefined;

/** Builds an element. Strings become text nodes, so nothing given here can turn into markup. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child): child is Node | string => Boolean(child)));
  return element;
}

/** An operator's template may leave any element out, so every look-up can come back empty. */
export function find<Found extends HTMLElement = HTMLElement>(
  selector: string,
  root: ParentNode | null = document,
): Found | null {
  return root?.querySelector<Found>(selector) ?? null;
}

export function findAll<Found extends HTMLElement = HTMLElement>(
  selector: string,
  root: ParentNode | null = document,
): Found[] {
  return [...(root?.querySelectorAll<Found>(selector) ?? [])];
}

export function setVisible(element: HTMLElement | null, visible: boolean): void {
  if (!element) return;
  element.hidden = !visible;
  if (!("toggled" in element.dataset)) return;
  // ShinyProxy's style sheet and its copies hide such an element, which is then shown as jQuery would show it.
  element.style.display = visible ? "" : "none";
  if (visible && getComputedStyle(element).display === "none") element.style.display = "revert";
}

/** Writes text into the `data-field` elements under `root`, and hides those that get none. */
export function fill(root: ParentNode | null, fields: Record<string, string | undefined>): void {
  for (const [name, text = ""] of Object.entries(fields)) {
    for (const element of findAll(`[data-field="${name}"]`, root)) {
      if (element.textContent !== text) element.textContent = text;
      setVisible(element, text !== "");
    }
  }
}

export function whenReady(run: () => void): void {
  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", run);
  else run();
}

/** Runs the handler that a clicked element names in `data-action`. */
export function bindActions(actions: Record<string, (element: HTMLElement) => unknown>): void {
  document.addEventListener("click", (event) => {
    const element = event.target instanceof Element ? event.target.closest<HTMLElement>("[data-action]") : null;
    const action = actions[element?.dataset.action ?? ""];
    if (!element || !action) return;
    event.preventDefault();
    find("#navbar-menu:popover-open")?.hidePopover();
    action(element);
  });
}
