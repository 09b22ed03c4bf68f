import type { Reply } from "../api.ts";
import { fill, find } from "../dom.ts";

/** Of the app that the page is about. `api` is its route below `/api/v1/`. */
export const { api = "", page: appPage = "", name: appName = "" } = find("main")?.dataset ?? {};

export const refusal = (message: string): Reply<never> => ({ ok: false, problem: "refused", message });

export const fieldOf = <Field = HTMLInputElement>(form: HTMLFormElement, name: string): Field | null =>
  form.elements.namedItem(name) as Field | null;

/** Sends a form once at a time. A refusal is shown in it, and what was typed stays. */
export function handle(
  form: HTMLFormElement | null,
  send: (form: HTMLFormElement, button: string | undefined) => Promise<Reply<unknown> | undefined>,
): void {
  form?.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    fill(form, { error: undefined });
    const reply = await send(form, (event.submitter as HTMLButtonElement | null)?.value);
    form.ariaBusy = null;
    if (reply && !reply.ok)
      fill(form, { error: reply.reference ? `${reply.message} Reference: ${reply.reference}` : reply.message });
  });
}
