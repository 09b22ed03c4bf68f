// What the admin pages add to the script of every page.
import { act } from "../admin/act.ts";
import { bindAnnouncements } from "../admin/announcements.ts";
import { fillFromSource, filterLive, keepFresh, showLocalTimes } from "../admin/live.ts";
import { bindPeople } from "../admin/people.ts";
import { bindActions, findAll } from "../dom.ts";

bindActions({
  "admin-stop": ({ dataset: { id, title } }) =>
    act({
      confirm: { title: `Stop ${title}?`, text: "Work that has not been saved is lost.", action: "Stop" },
      method: "DELETE",
      path: `instances/${id}`,
      done: `Stopping ${title}.`,
    }),
  "admin-recycle": ({ dataset: { id = "", title } }) =>
    act({
      confirm: {
        title: `Replace the warm containers of ${title}?`,
        text: "New ones come up first, and those who have a seat finish undisturbed.",
        action: "Replace",
      },
      method: "DELETE",
      path: `apps/${encodeURIComponent(id)}/seats`,
      done: `Replacing the warm containers of ${title}.`,
    }),
});

bindAnnouncements();
bindPeople();
showLocalTimes(document);
for (const log of findAll("main .log")) log.scrollTop = log.scrollHeight;
for (const form of findAll<HTMLFormElement>("form.filters")) filterLive(form);
for (const region of findAll("[data-source]")) void fillFromSource(region);
void keepFresh();
