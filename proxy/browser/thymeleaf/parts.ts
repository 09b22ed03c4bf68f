import { find, findAll, h } from "../dom.ts";

/** The server sends every dialog and panel along. The page gets those that its template has left out. */
export function addMissingParts(): void {
  const parts = find<HTMLTemplateElement>("template#berth-parts")?.content ?? null;
  for (const part of findAll(".modal-dialog[id]", parts)) {
    if (!find(`.modal-dialog#${part.id}`)) document.body.append(part);
  }
  const anchor = find("#iframeinsert, #shinyframe");
  for (const part of findAll(".berth-panel, .berth-notice, #toasts", parts)) {
    // ShinyProxy 2's page has one panel, without an id.
    const unnamed = part.id === "loading" && !find("#loading") && find(".loading:not([id])");
    if (unnamed) unnamed.id = part.id;
    if (find(`#${part.id}`)) continue;
    if (anchor) anchor.after(part);
    else document.body.append(part);
  }
}

function slot(tag: "p" | "pre" | "code" | "span", field: string, className = ""): HTMLElement {
  const element = h(tag, { className, hidden: true });
  element.dataset.field = field;
  return element;
}

export const errorSlot = (): HTMLElement => Object.assign(slot("p", "error", "alert alert-danger"), { role: "alert" });

/** A copy of one of the pieces that the server has sent for a template's elements. */
export function piece(name: string): Node[] {
  const source = find(`[data-piece=${name}]`, find<HTMLTemplateElement>("template#berth-parts")?.content ?? null);
  return source ? [source.cloneNode(true)] : [];
}

export function mark(selector: string, data: Record<string, string>, root: ParentNode = document): void {
  for (const element of findAll(selector, root)) Object.assign(element.dataset, data);
}
