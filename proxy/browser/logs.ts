import { call, instancePath, POLL_TIMEOUT_MS } from "./api.ts";
import { openDialog, stillShowing } from "./dialogs.ts";
import { fill, find } from "./dom.ts";
import { continueLog } from "./log-text.ts";
import { repeatWhile } from "./time.ts";

/** Keeps the newest line in view, unless the reader has scrolled up. */
function writeLog(view: HTMLElement, output: string): void {
  const text = output || "There is no output.";
  if (view.textContent === text) return;
  const atEnd = view.scrollHeight - view.scrollTop - view.clientHeight < 24;
  view.textContent = text;
  if (atEnd) view.scrollTop = view.scrollHeight;
}

/** Follows an instance's output until the dialog is closed. */
export function showLogs(id: string, title: string): void {
  const dialog = openDialog("logsModal", { app: title });
  const view = find(".log", dialog);
  if (!dialog || !view) return;
  view.textContent = "";
  const showing = stillShowing(dialog);
  let output = "";
  void repeatWhile(showing, 2000, async () => {
    const reply = await call<string[]>("GET", instancePath(id, "/logs"), undefined, 2 * POLL_TIMEOUT_MS);
    if (!showing()) return;
    fill(dialog, { error: reply.ok ? undefined : reply.message });
    if (!reply.ok) return;
    output = continueLog(output, reply.data.join("\n"));
    writeLog(view, output);
  });
}
