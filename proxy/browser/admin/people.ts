import { call, type Reply } from "../api.ts";
import { onSubmit, openDialog, toast } from "../dialogs.ts";
import { bindActions, find, setVisible } from "../dom.ts";
import { buildURL } from "../page.ts";
import { act } from "./act.ts";
import { refresh } from "./live.ts";
import { fromTimeField, timeZone, toTimeField } from "./local-time.ts";

type Fields = Record<string, unknown>;

function fieldsOf(values: FormData): Fields {
  const lines = values.get("groups")?.toString().split("\n");
  return {
    kind: values.get("kind") ?? undefined,
    name: values.get("name") ?? undefined,
    groups: values.get("kind") === "person" ? undefined : lines?.map((line) => line.trim()).filter(Boolean),
    expires_at: fromTimeField(values.get("expires_at")),
    note: values.get("note"),
  };
}

async function add(fields: Fields): Promise<Reply<unknown>> {
  const reply = await call<{ id: string }>("POST", "api/v1/users", fields);
  if (reply.ok) location.assign(buildURL(`admin/people/${reply.data.id}`));
  return reply;
}

/** It sends only what was changed, so that it undoes nothing that another admin has changed meanwhile. */
async function save(id: string, before: Fields, after: Fields): Promise<Reply<unknown>> {
  const changes = Object.entries(after).filter(
    ([name, value]) => JSON.stringify(value) !== JSON.stringify(before[name]),
  );
  const reply = await call("PATCH", `api/v1/users/${id}`, Object.fromEntries(changes));
  if (!reply.ok) return reply;
  toast("Saved.");
  void refresh();
  return reply;
}

function edit({ dataset: { id, expires, note = "", groups } }: HTMLElement): void {
  const dialog = openDialog("personModal", { zone: timeZone() });
  const form = find<HTMLFormElement>("form", dialog);
  if (!form) return;
  form.reset();
  const values = { expires_at: toTimeField(expires), note, groups: groups ? JSON.parse(groups).join("\n") : "" };
  for (const [name, value] of Object.entries(values)) {
    const field = find<HTMLInputElement>(`[name="${name}"]`, form);
    if (field) field.value = value;
  }
  const showGroups = (): void => setVisible(find("#person-groups-field"), new FormData(form).get("kind") !== "person");
  form.onchange = showGroups;
  showGroups();
  const before = fieldsOf(new FormData(form));
  onSubmit(dialog, (sent) => (id ? save(id, before, fieldsOf(sent)) : add(fieldsOf(sent))));
}

async function remove({ dataset: { id, name, kind } }: HTMLElement): Promise<void> {
  const confirm =
    kind === "service"
      ? { title: `Delete ${name}?`, text: "Its keys end, and its apps stop.", action: "Delete" }
      : {
          title: `Forget ${name}?`,
          text: "Their logins, keys and apps end, and any login method can then take the name. To keep them out, block them instead.",
          action: "Forget",
        };
  const reply = await act({ confirm, method: "DELETE", path: `users/${id}`, done: `${name} is removed.` });
  if (reply?.ok) location.assign(buildURL("admin/people"));
}

export const bindPeople = (): void =>
  bindActions({
    "person-edit": edit,
    "person-delete": remove,
    "person-block": ({ dataset: { id, name, self } }) =>
      act({
        confirm: {
          title: self ? "Block yourself?" : `Block ${name}?`,
          text: self
            ? "You are signed out at once, and only another admin can let you back in."
            : "Their logins and keys end, and their apps stop. Work that has not been saved is lost.",
          action: "Block",
        },
        method: "PATCH",
        path: `users/${id}`,
        body: { blocked: true },
        done: `${name} is blocked.`,
      }),
    "person-unblock": ({ dataset: { id, name } }) =>
      act<{ status: string }>({
        method: "PATCH",
        path: `users/${id}`,
        body: { blocked: false },
        done: ({ status }) => `${name} is unblocked${status === "expired" ? ", but their end date has passed" : ""}.`,
      }),
    "key-revoke": ({ dataset: { id, title } }) =>
      act({
        confirm: {
          title: `Revoke ${title}?`,
          text: "Scripts that use it will be refused at once.",
          action: "Revoke key",
        },
        method: "DELETE",
        path: `keys/${id}`,
        done: "The key is revoked.",
      }),
  });
