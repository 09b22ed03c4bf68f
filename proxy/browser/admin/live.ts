import { find, findAll, setVisible } from "../dom.ts";
import { continueLog } from "../log-text.ts";
import { sleep } from "../time.ts";
import { morph } from "./morph.ts";

const TYPING_PAUSE_MS = 250;
const TIMEOUT_MS = 60_000;

const localTime = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

export function showLocalTimes(root: ParentNode): void {
  for (const time of findAll<HTMLTimeElement>("time:not(.announcement *)", root))
    time.textContent = localTime.format(new Date(time.dateTime));
}

/** The page at `url`, or why there is none. */
async function load(url: string): Promise<Document | string> {
  try {
    const response = await fetch(url, { redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (response.type === "opaqueredirect") return "You are signed out. Reload the page to sign in.";
    if (!response.ok) return `The server answered with status ${response.status}.`;
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    showLocalTimes(page);
    return page;
  } catch {
    return "The server cannot be reached.";
  }
}

function keepOutput(region: HTMLElement, wanted: HTMLElement): void {
  const [shown, next] = [find(".log[data-output]", region), find(".log", wanted)];
  if (!shown || !next) return;
  next.textContent = continueLog(shown.textContent ?? "", "output" in next.dataset ? (next.textContent ?? "") : "");
  next.dataset.output = "";
  next.hidden = false;
}

/** Logs keep their newest line in view, unless the reader has scrolled up. */
function update(regions: HTMLElement[], page: Document | string): void {
  const notice = find("#stale");
  setVisible(notice, typeof page === "string");
  if (typeof page === "string") {
    const text = `This page is out of date. ${page}`;
    if (notice && notice.textContent !== text) notice.textContent = text;
    return;
  }
  const followed = findAll("main .log").filter((log) => log.scrollHeight - log.scrollTop - log.clientHeight < 24);
  for (const region of regions) {
    const wanted = page.getElementById(region.id);
    if (!wanted) continue;
    keepOutput(region, wanted);
    morph(region, wanted);
  }
  for (const log of followed) log.scrollTop = log.scrollHeight;
}

let latest = 0;

/** Brings the `data-live` regions up to date. An answer that a later request has overtaken is dropped. */
export async function refresh(): Promise<void> {
  const mine = ++latest;
  const page = await load(location.href);
  if (mine === latest) update(findAll("[data-live]"), page);
}

/** For as long as the page asks for it with `data-refresh-ms`. A hidden tab skips its turns. */
export async function keepFresh(): Promise<void> {
  for (let asks = find("[data-refresh-ms]"); asks; asks = find("[data-refresh-ms]")) {
    await sleep(Number(asks.dataset.refreshMs));
    if (!document.hidden) await refresh();
  }
}

/** Fills a region from the page that its `data-source` names. */
export async function fillFromSource(region: HTMLElement): Promise<void> {
  update([region], await load(region.dataset.source ?? ""));
}

/** Applies a form's filters as they are typed, and keeps them in the address. */
export function filterLive(form: HTMLFormElement): void {
  let timer: number | undefined;
  const apply = (): void => {
    const filled = [...new FormData(form)].flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
    history.replaceState(null, "", `?${new URLSearchParams(filled)}`);
    void refresh();
  };
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(apply, TYPING_PAUSE_MS);
  });
}
