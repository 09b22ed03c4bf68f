// What the publishers' pages add to the script of every page.
import { act } from "../admin/act.ts";
import { filterLive, keepFresh, refresh, showLocalTimes } from "../admin/live.ts";
import { call } from "../api.ts";
import { askToConfirm, toast } from "../dialogs.ts";
import { bindActions, find, findAll } from "../dom.ts";
import { buildURL } from "../page.ts";
import { saveChanges } from "../published/changes.ts";
import { api, appName, appPage, fieldOf, handle } from "../published/forms.ts";
import { followOutput } from "../published/output.ts";
import { bindUpload } from "../published/upload.ts";

const variableForm = find<HTMLFormElement>("#set-variable");

// By the second click of a double click, the button may be for another version.
document.addEventListener(
  "click",
  (event) => {
    if (event.detail > 1 && event.target instanceof Element && event.target.closest("[data-number]"))
      event.stopPropagation();
  },
  { capture: true },
);

bindActions({
  "make-live": ({ dataset: { number } }) =>
    act({
      method: "POST",
      path: `${api}/rollback`,
      body: { version: Number(number) },
      done: `Version ${number} is live.${find("[data-runs-containers]") ? " Open instances keep theirs until they are restarted." : ""}`,
    }),
  deploy({ dataset: { number, activates } }) {
    history.replaceState(null, "", `${appPage}?version=${number}`);
    const body = { activate: activates === "true" };
    return act({
      method: "POST",
      path: `${api}/versions/${number}/deploy`,
      body,
      done: `Deploying version ${number}.`,
    });
  },
  "stop-instance": ({ dataset: { id, title } }) =>
    act({
      confirm: {
        title: `Stop this instance: ${title}?`,
        text: "Work that has not been saved is lost.",
        action: "Stop",
      },
      method: "DELETE",
      path: `${api}/instances/${id}`,
      done: "Stopping the instance.",
    }),
  "replace-variable"({ dataset: { name = "" } }) {
    const field = variableForm && fieldOf(variableForm, "variable");
    if (field) field.value = name;
    find("textarea", variableForm)?.focus();
  },
  "remove-variable": ({ dataset: { name = "" } }) =>
    act({
      confirm: { title: `Remove ${name}?`, text: "Its value cannot be brought back.", action: "Remove" },
      method: "PATCH",
      path: `${api}/variables`,
      body: { [name]: null },
      done: `Removed ${name}.`,
    }),
  async "delete-app"() {
    const text = "Its instances stop, and all of its versions are removed. This cannot be undone.";
    if (!(await askToConfirm({ title: `Delete ${appName}?`, text, action: "Delete" }))) return;
    const reply = await call("DELETE", `api/v1/${api}`);
    if (reply.ok) location.assign(buildURL("published"));
    else toast(reply.message);
  },
  copy(button) {
    const command = find("pre", button.closest(".command"));
    if (command) getSelection()?.selectAllChildren(command);
    // `navigator.clipboard` needs HTTPS.
    toast(document.execCommand("copy") ? "Copied." : "It is selected: copy it now.");
  },
});

handle(variableForm, async (form) => {
  const name = fieldOf(form, "variable")?.value.trim() ?? "";
  const reply = await call("PATCH", `api/v1/${api}/variables`, { [name]: fieldOf(form, "secret")?.value });
  if (!reply.ok) return reply;
  form.reset();
  toast(`Set ${name}.`);
  void refresh();
  return reply;
});

handle(find<HTMLFormElement>("#pass-on"), async (form) => {
  const owner = fieldOf(form, "owner")?.value.trim();
  const text = "Only they or an admin can pass it back.";
  if (!(await askToConfirm({ title: `Pass ${appName} on to ${owner}?`, text, action: "Pass on" }))) return undefined;
  const reply = await call("POST", `api/v1/${api}/transfer`, { owner });
  if (reply.ok) location.reload();
  return reply;
});

for (const form of findAll<HTMLFormElement>("form[data-changes]")) handle(form, saveChanges);
for (const form of findAll<HTMLFormElement>("form#upload")) bindUpload(form);
for (const form of findAll<HTMLFormElement>("form.filters")) filterLive(form);
const [panel, view] = [find("#output"), find("#output .log")];
if (panel && view) void followOutput(panel, view);
showLocalTimes(document);
void keepFresh();
