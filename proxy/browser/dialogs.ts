import type { Reply } from "./api.ts";
import { fill, find, findAll, h } from "./dom.ts";

const TOAST_MS = 6000;

export function openDialog(id: string, fields: Record<string, string | undefined> = {}): HTMLDialogElement | null {
  const dialog = find<HTMLDialogElement>(`dialog#${id}`);
  fill(dialog, { error: undefined, ...fields });
  if (!dialog?.open) dialog?.showModal();
  return dialog;
}

export function closeDialogs(except?: string): void {
  for (const dialog of findAll<HTMLDialogElement>("dialog[open]")) {
    if (!except || !dialog.matches(except)) dialog.close();
  }
}

const showings = new WeakMap<HTMLDialogElement, symbol>();

/** Tells whether a dialog still shows what it shows now: it may be closed and opened again for something else. */
export function stillShowing(dialog: HTMLDialogElement): () => boolean {
  const showing = Symbol();
  showings.set(dialog, showing);
  return () => dialog.open && showings.get(dialog) === showing;
}

export function askToConfirm(question: {
  title: string;
  text: string;
  action: string;
  cancel?: string;
}): Promise<boolean> {
  const dialog = openDialog("confirmModal", { cancel: "Cancel", ...question });
  if (!dialog) return Promise.resolve(confirm(`${question.title} ${question.text}`));
  dialog.returnValue = "";
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

/** Has a form with `data-confirm` ask before it is sent. */
export function confirmForms(): void {
  for (const form of findAll<HTMLFormElement>("form[data-confirm]")) {
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      const { title = "", confirm: text = "", verb: action = "" } = form.dataset;
      if (await askToConfirm({ title, text, action })) form.submit();
    });
  }
}

/** Sends a dialog's form. A refusal is shown in the dialog, even one closed meanwhile, and what was typed stays. */
export function onSubmit(dialog: HTMLDialogElement | null, send: (values: FormData) => Promise<Reply<unknown>>): void {
  const form = find<HTMLFormElement>("form", dialog);
  if (!form) return;
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    const typed = (): string => JSON.stringify([...new FormData(form)]);
    const sent = typed();
    const reply = await send(new FormData(form));
    form.ariaBusy = null;
    if (!reply.ok && !dialog?.open) dialog?.showModal();
    fill(dialog, { error: reply.ok ? undefined : reply.message });
    // What has been typed since is not yet sent.
    if (!reply.ok || typed() !== sent) return;
    form.reset();
    dialog?.close();
  };
}

export function toast(message: string): void {
  const note = h("p", { className: "toast" }, message);
  const region = find("#toasts");
  region?.append(note);
  // Shown anew, it rises above a dialog that opened since.
  region?.togglePopover(false);
  region?.togglePopover(true);
  setTimeout(() => note.remove(), TOAST_MS);
}
