import { call, poll, type Reply } from "../api.ts";
import { fill, find } from "../dom.ts";
import { buildURL } from "../page.ts";
import { sleep } from "../time.ts";
import { ARCHIVE, appNameFrom, PAGE } from "./file-names.ts";
import { api, appPage, fieldOf, handle, refusal } from "./forms.ts";
import { archiveOfPage } from "./page-archive.ts";

interface Version {
  number: number;
}

const HINTS = ["type", "entrypoint", "runtime"];

/** What a try that was cut short has left on the server, so that the next goes on from there. */
const left: { app?: { id: string; guid: string }; version?: { number: number; of: unknown[] } } = {};

const textOf = (form: HTMLFormElement, name: string): string => fieldOf(form, name)?.value.trim() ?? "";

/** `fetch` does not tell how far an upload has come. */
function sendArchive(form: HTMLFormElement, path: string, file: File): Promise<Reply<Version>> {
  const hints = HINTS.map((name) => [name, textOf(form, name)]).filter(([, value]) => value);
  const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
  request.open("POST", buildURL(`${path}/bundles?${new URLSearchParams(hints)}`));
  request.setRequestHeader("Content-Type", "application/octet-stream");
  request.upload.onprogress = ({ loaded, total }) =>
    fill(form, { progress: loaded < total ? `Uploading: ${Math.floor((100 * loaded) / total)}%` : "Reading it…" });
  request.send(PAGE.test(file.name) ? archiveOfPage(file) : file);
  return new Promise((resolve) => {
    request.onloadend = () => {
      const { status, response } = request;
      fill(form, { progress: undefined });
      if (status === 201 && response) return resolve({ ok: true, data: response.data });
      if (status === 401) return resolve(refusal("You are signed out. Sign in to continue."));
      const unexplained = status
        ? `The upload was refused with status ${status}.`
        : "The upload broke off, and nothing was deployed. Check your connection, and try again.";
      resolve(refusal(response?.message ?? unexplained));
    };
  });
}

function faultOf(form: HTMLFormElement, file: File | undefined, image: string): string | undefined {
  if (image) return file && "Choose an archive or an image, not both.";
  if (!file) return "Choose an archive first.";
  if (!ARCHIVE.test(file.name) && !PAGE.test(file.name))
    return `${file.name} is not a .zip, a .tar.gz or an HTML file. Pack the app's folder first.`;
  const limit = Number(form.dataset.maxBytes);
  return file.size > limit ? `${file.name} is larger than the limit of ${limit / 1024 ** 3} GB.` : undefined;
}

/** A first upload that is refused must not leave an empty app behind, which would hold the name. */
async function removeIfEmpty(path: string): Promise<void> {
  const app = await poll<{ latest_version: number | null }>("GET", path);
  if (app.ok && app.data.latest_version === null && (await call("DELETE", path)).ok) left.app = undefined;
}

/** The page's own app, or else a new one. */
async function targetOf(form: HTMLFormElement): Promise<Reply<{ path: string; page: string | URL }>> {
  if (api) return { ok: true, data: { path: `api/v1/${api}`, page: appPage } };
  const id = textOf(form, "app");
  if (left.app?.id !== id) {
    const created = await call<{ id: string; guid: string }>("POST", "api/v1/published-apps", { id });
    if (!created.ok) return created;
    left.app = created.data;
  }
  return {
    ok: true,
    data: { path: `api/v1/published-apps/${left.app.guid}`, page: buildURL(`published/${left.app.id}`) },
  };
}

async function addVersion(form: HTMLFormElement, path: string, file: File | undefined): Promise<Reply<Version>> {
  const of = [path, file, ...[...HINTS, "image", "port"].map((name) => textOf(form, name))];
  if (left.version?.of.every((part, index) => part === of[index])) return { ok: true, data: left.version };
  const image = { image: textOf(form, "image"), port: Number(textOf(form, "port")) || undefined };
  const added = await (file ? sendArchive(form, path, file) : call<Version>("POST", `${path}/versions`, image));
  if (added.ok) left.version = { number: added.data.number, of };
  else if (!api) await removeIfEmpty(path);
  return added;
}

/** Without a connection, leaving the page would end on the browser's own error page. */
async function untilReachable(form: HTMLFormElement, path: string, number: number): Promise<void> {
  for (;;) {
    const reply = await poll("GET", path);
    if (reply.ok || reply.problem !== "offline") return;
    fill(form, {
      error: `Version ${number} is being deployed, but the server cannot be reached now. This page keeps trying.`,
    });
    await sleep(1000);
  }
}

async function publish(form: HTMLFormElement, button: string | undefined): Promise<Reply<unknown>> {
  const file = fieldOf(form, "archive")?.files?.[0];
  const fault = faultOf(form, file, textOf(form, "image"));
  if (fault) return refusal(fault);
  const target = await targetOf(form);
  if (!target.ok) return target;
  const { path, page } = target.data;
  const added = await addVersion(form, path, file);
  if (!added.ok) return added;

  const { number } = added.data;
  const wanted = { activate: button !== "draft", rebuild: fieldOf(form, "rebuild")?.checked ?? false };
  const deployed = await call("POST", `${path}/versions/${number}/deploy`, wanted);
  if (!deployed.ok && deployed.problem !== "offline") left.version = undefined;
  if (!deployed.ok)
    return {
      ...deployed,
      message: `Version ${number} is uploaded, but its deploy was not confirmed. ${deployed.message}`,
    };
  Object.assign(left, { app: undefined, version: undefined });
  await untilReachable(form, path, number);
  location.assign(page);
  // The form stays busy while the next page loads.
  return new Promise(() => {});
}

export function bindUpload(form: HTMLFormElement): void {
  const [zone, input, name] = [find(".drop-zone", form), fieldOf(form, "archive"), fieldOf(form, "app")];
  if (!zone || !input) return;
  let suggested = "";
  input.addEventListener("change", () => {
    if (name?.value !== suggested) return;
    suggested = appNameFrom(input.files?.[0]?.name ?? "");
    name.value = suggested;
  });
  // Anywhere on the page, since a browser would open a file that misses the zone.
  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    zone.classList.add("is-target");
  });
  document.addEventListener("dragleave", () => zone.classList.remove("is-target"));
  document.addEventListener("drop", (event) => {
    const files = event.dataTransfer?.files;
    if (!files?.length) return;
    event.preventDefault();
    zone.classList.remove("is-target");
    zone.scrollIntoView({ block: "nearest" });
    const error =
      files.length > 1 ? "Drop one archive, with all of the app's files in it." : faultOf(form, files[0], "");
    fill(form, { error });
    if (error) return;
    input.files = files;
    input.dispatchEvent(new Event("change"));
  });
  // A page that the browser has kept comes back as it was left.
  addEventListener("pageshow", () => form.removeAttribute("aria-busy"));
  handle(form, publish);
}
