// What the admin pages add to the script of every page.
import { fillFromSource, filterLive, keepFresh, refresh, showLocalTimes } from "../admin/live.ts";
import { call } from "../api.ts";
import { askToConfirm, toast } from "../dialogs.ts";
import { bindActions, find, findAll } from "../dom.ts";

async function confirmAndDelete(
  path: string,
  question: Parameters<typeof askToConfirm>[0],
  done: string,
): Promise<void> {
  if (!(await askToConfirm(question))) return;
  const reply = await call("DELETE", `api/v1/${path}`);
  toast(reply.ok ? done : reply.message);
  await refresh();
}

bindActions({
  "admin-stop": ({ dataset: { id, title } }) =>
    confirmAndDelete(
      `instances/${id}`,
      { title: `Stop ${title}?`, text: "Work that has not been saved is lost.", action: "Stop" },
      `Stopping ${title}.`,
    ),
  "admin-recycle": ({ dataset: { id = "", title } }) =>
    confirmAndDelete(
      `apps/${encodeURIComponent(id)}/seats`,
      {
        title: `Replace the warm containers of ${title}?`,
        text: "New ones come up first, and those who have a seat finish undisturbed.",
        action: "Replace",
      },
      `Replacing the warm containers of ${title}.`,
    ),
});

showLocalTimes(document);
find('.tabs [aria-current="page"]')?.scrollIntoView({ block: "nearest", inline: "center" });
for (const log of findAll("main .log")) log.scrollTop = log.scrollHeight;
for (const form of findAll<HTMLFormElement>("form.filters")) filterLive(form);
for (const region of findAll("[data-source]")) void fillFromSource(region);
void keepFresh();
