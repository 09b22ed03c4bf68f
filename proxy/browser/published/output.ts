import { refresh } from "../admin/live.ts";
import { call } from "../api.ts";
import { fill, find, setVisible } from "../dom.ts";
import { sleep } from "../time.ts";
import { api } from "./forms.ts";

interface Output {
  lines: string[];
  next: number;
  finished: boolean;
  version: { status: string };
}

/** Short, since the page may turn to another version meanwhile. */
const WAIT_SECONDS = 3;
const PAUSE_MS = 500;

/** Keeps the newest line in view, unless the reader has scrolled up. */
function append(view: HTMLElement, lines: string[]): void {
  const atEnd = view.scrollHeight - view.scrollTop - view.clientHeight < 24;
  if (lines.length > 0) view.append(`${lines.join("\n")}\n`);
  if (atEnd) view.scrollTop = view.scrollHeight;
}

/** Follows the version that the list of versions names, which is the latest unless the address asks for another. */
export async function followOutput(panel: HTMLElement, view: HTMLElement): Promise<void> {
  let [number, from, status, isFinished] = ["", 0, "", false];
  for (;;) {
    const { shown = "", shownStatus } = find("#versions")?.dataset ?? {};
    if (shown !== number) {
      [number, from, status, isFinished] = [shown, 0, "", false];
      view.textContent = "";
      setVisible(panel, shown !== "");
    }
    if (!number || (isFinished && status === shownStatus)) {
      await sleep(PAUSE_MS);
      continue;
    }
    const reply = await call<Output>(
      "GET",
      `api/v1/${api}/versions/${number}/output?from=${from}&wait=${WAIT_SECONDS}`,
    );
    fill(panel, { error: reply.ok ? undefined : reply.message });
    if (reply.ok) {
      append(view, reply.data.lines);
      [from, status, isFinished] = [reply.data.next, reply.data.version.status, reply.data.finished];
      if (status !== shownStatus) await refresh();
    }
    await sleep(reply.ok && !isFinished ? PAUSE_MS / 5 : 4 * PAUSE_MS);
  }
}
