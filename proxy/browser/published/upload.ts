import { call, type Reply } from "../api.ts";
import { fill, find } from "../dom.ts";
import { buildURL } from "../page.ts";
import { api, appPage, fieldOf, handle, refusal } from "./forms.ts";

interface Version {
  number: number;
}

const ARCHIVE = /\.(zip|tar|tar\.gz|tgz)$/i;

const textOf = (form: HTMLFormElement, name: string): string => fieldOf(form, name)?.value.trim() ?? "";

const nameFrom = (file: string): string =>
  file
    .replace(ARCHIVE, "")
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .replace(/[^\w-]+/g, "-")
    .replace(/^[-_]+|-+$/g, "")
    .slice(0, 64);

/** `fetch` does not tell how far an upload has come. */
function sendArchive(form: HTMLFormElement, path: string, file: File): Promise<Reply<Version>> {
  const hints = ["type", "entrypoint", "runtime"]
    .map((name) => [name, textOf(form, name)])
    .filter(([, value]) => value);
  const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
  request.open("POST", buildURL(`${path}/bundles?${new URLSearchParams(hints)}`));
  request.setRequestHeader("Content-Type", "application/octet-stream");
  request.upload.onprogress = ({ loaded, total }) =>
    fill(form, { progress: loaded < total ? `Uploading: ${Math.floor((100 * loaded) / total)}%` : "Reading it…" });
  request.send(file);
  return new Promise((resolve) => {
    request.onloadend = () => {
      const { status, response } = request;
      fill(form, { progress: undefined });
      if (status === 201 && response) return resolve({ ok: true, data: response.data });
      if (status === 401) return resolve(refusal("You are signed out. Sign in to continue."));
      const unexplained = status ? `The upload was refused with status ${status}.` : "The upload broke off. Try again.";
      resolve(refusal(response?.message ?? unexplained));
    };
  });
}

function faultOf(form: HTMLFormElement, file: File | undefined, image: string): string | undefined {
  if (image) return file && "Choose an archive or an image, not both.";
  if (!file) return "Choose an archive first.";
  if (!ARCHIVE.test(file.name)) return `${file.name} is not a .zip or a .tar.gz. Pack the app's folder into one first.`;
  const limit = Number(form.dataset.maxBytes);
  return file.size > limit ? `${file.name} is larger than the limit of ${limit / 1024 ** 3} GB.` : undefined;
}

/** A first upload that is refused must not leave an empty app behind, which would hold the name. */
async function removeIfEmpty(path: string): Promise<void> {
  const app = await call<{ latest_version: number | null }>("GET", path);
  if (app.ok && app.data.latest_version === null) await call("DELETE", path);
}

async function publish(form: HTMLFormElement, button: string | undefined): Promise<Reply<unknown>> {
  const [file, image] = [fieldOf(form, "archive")?.files?.[0], textOf(form, "image")];
  const fault = faultOf(form, file, image);
  if (fault) return refusal(fault);
  const created = api
    ? undefined
    : await call<{ id: string; guid: string }>("POST", "api/v1/published-apps", { id: textOf(form, "app") });
  if (created && !created.ok) return created;
  const path = `api/v1/${created ? `published-apps/${created.data.guid}` : api}`;
  const port = Number(textOf(form, "port")) || undefined;
  const added = await (file
    ? sendArchive(form, path, file)
    : call<Version>("POST", `${path}/versions`, { image, port }));
  if (!added.ok) return created ? removeIfEmpty(path).then(() => added) : added;

  const wanted = { activate: button !== "draft", rebuild: fieldOf(form, "rebuild")?.checked ?? false };
  const deployed = await call("POST", `${path}/versions/${added.data.number}/deploy`, wanted);
  // A new app's page offers to deploy it again.
  if (created) location.assign(buildURL(`published/${created.data.id}`));
  else if (deployed.ok) location.assign(appPage);
  // The form stays busy while the next page loads.
  return created || deployed.ok ? new Promise(() => {}) : deployed;
}

export function bindUpload(form: HTMLFormElement): void {
  const [zone, input, name] = [find(".drop-zone", form), fieldOf(form, "archive"), fieldOf(form, "app")];
  if (!zone || !input) return;
  let suggested = "";
  input.addEventListener("change", () => {
    if (name?.value !== suggested) return;
    suggested = nameFrom(input.files?.[0]?.name ?? "");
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
