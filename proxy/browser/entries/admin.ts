// What the admin pages add to the script of every page.
import { act } from "../admin/act.ts";
import { bindAnnouncements } from "../admin/announcements.ts";
import { fillFromSource, filterLive, keepFresh, showLocalTimes } from "../admin/live.ts";
import { bindPeople } from "../admin/people.ts";
import { bindActions, findAll } from "../dom.ts";

function stopWarning(seated: string[]): string {
  const names =
    seated.length > 5 ? `${seated.slice(0, 5).join(", ")} and ${seated.length - 5} more` : seated.join(", ");
  const evicted = seated.length > 0 ? `This also stops the app of everyone who has a seat in it: ${names}. ` : "";
  return `${evicted}Work that has not been saved is lost.`;
}

function recycled(title: string | undefined, { containers, retried }: { containers: number; retried?: true }): string {
  if (retried) return `Trying again to start the warm containers of ${title}.`;
  return containers > 0 ? `Replacing the warm containers of ${title}.` : `${title} has no warm container to replace.`;
}

bindActions({
  "admin-stop": ({ dataset: { id, title, seated = "[]" } }) =>
    act({
      confirm: { title: `Stop ${title}?`, text: stopWarning(JSON.parse(seated)), action: "Stop" },
      method: "DELETE",
      path: `instances/${id}`,
      done: `Stopping ${title}.`,
    }),
  "admin-recycle": ({ dataset: { id = "", title, failing } }) =>
    act<Parameters<typeof recycled>[1]>({
      confirm: {
        title: `Replace the warm containers of ${title}?`,
        text: failing
          ? "They keep failing, so the pool is pausing. It will try again at once."
          : "New ones come up first, and those who have a seat finish undisturbed.",
        action: "Replace",
      },
      method: "DELETE",
      path: `apps/${encodeURIComponent(id)}/seats`,
      done: (data) => recycled(title, data),
    }),
});

bindAnnouncements();
bindPeople();
showLocalTimes(document);
for (const log of findAll("main .log")) log.scrollTop = log.scrollHeight;
for (const form of findAll<HTMLFormElement>("form.filters")) filterLive(form);
for (const region of findAll("[data-source]")) void fillFromSource(region);
void keepFresh();
