import { refreshAnnouncements } from "../announcements.ts";
import { call, type Reply } from "../api.ts";
import { onSubmit, openDialog, toast } from "../dialogs.ts";
import { bindActions, find } from "../dom.ts";
import { buildURL } from "../page.ts";
import { act } from "./act.ts";
import { refresh } from "./live.ts";
import { fromTimeField, timeZone, toTimeField } from "./local-time.ts";

interface Fields {
  text: string;
  level: string;
  maintenance: boolean;
  starts_at: string | null;
  ends_at: string | null;
}

type Row = Fields & { id: string; status: string };

const LABELS: Record<string, string> = { text: "Text", starts_at: "From", ends_at: "Until" };

function rowOf(button: HTMLElement): Row | undefined {
  const json = button.closest<HTMLElement>("[data-announcement]")?.dataset.announcement;
  return json ? JSON.parse(json) : undefined;
}

function fieldsOf(values: FormData): Fields {
  return {
    text: String(values.get("text")),
    level: String(values.get("level")),
    maintenance: values.has("maintenance"),
    starts_at: fromTimeField(values.get("starts_at")),
    ends_at: fromTimeField(values.get("ends_at")),
  };
}

const refreshBanner = (): Promise<void> => refreshAnnouncements(buildURL("announcements").href);

/** Of an edit it sends only what was changed, so that it undoes nothing that another admin has changed meanwhile. */
async function save(id: string | undefined, before: Fields, after: Fields): Promise<Reply<unknown>> {
  const changes = Object.entries(after).filter(([name, value]) => value !== before[name as keyof Fields]);
  if (id && changes.length === 0) return { ok: true, data: null };
  const reply = await (id
    ? call("PATCH", `api/v1/announcements/${id}`, Object.fromEntries(changes))
    : call("POST", "api/v1/announcements", after));
  if (!reply.ok) {
    const message = reply.message.replace(/\b(text|starts_at|ends_at):/g, (_, name) => `${LABELS[name]}:`);
    return { ...reply, message };
  }
  toast("The announcement is saved.");
  void Promise.all([refresh(), refreshBanner()]);
  return reply;
}

function edit(button: HTMLElement): void {
  const row = rowOf(button);
  const dialog = openDialog("announcementModal", { zone: timeZone(), verb: row ? "Save" : "Announce" });
  const form = find<HTMLFormElement>("form", dialog);
  if (!form) return;
  const field = (name: keyof Fields): HTMLInputElement => form.elements.namedItem(name) as HTMLInputElement;
  form.reset();
  if (row) {
    field("text").value = row.text;
    field("level").value = row.level;
    field("maintenance").checked = row.maintenance;
    for (const name of ["starts_at", "ends_at"] as const) field(name).value = toTimeField(row[name]);
  }
  field("maintenance").onchange = () => {
    if (field("maintenance").checked) field("level").value = "warning";
  };
  const before = fieldsOf(new FormData(form));
  onSubmit(dialog, (values) => save(row?.id, before, fieldsOf(values)));
}

async function remove(button: HTMLElement): Promise<void> {
  const row = rowOf(button);
  if (!row) return;
  const endsMaintenance = row.maintenance && row.status === "active";
  await act({
    confirm: {
      title: endsMaintenance ? "End this maintenance?" : "Delete this announcement?",
      text: row.text,
      action: endsMaintenance ? "End maintenance" : "Delete",
    },
    method: "DELETE",
    path: `announcements/${row.id}`,
    done: "The announcement is deleted.",
  });
  await refreshBanner();
}

export const bindAnnouncements = (): void => bindActions({ "announcement-edit": edit, "announcement-delete": remove });
