import { randomUUID } from "node:crypto";
import { z } from "@hono/zod-openapi";
import { clock } from "../../../shared/base/clock.ts";
import { type Announcement, statusAt } from "../../../shared/model/announcement.ts";
import type { Store } from "../../../shared/store/store.ts";
import { type Ctx, callerOf } from "../core/context.ts";
import type { Api } from "./framework/api.ts";
import {
  ApiError,
  createApi,
  errorReplies,
  invalid,
  isoTime,
  json,
  recordResponse,
  strictSchema,
  timestamp,
} from "./framework/api.ts";
import { serveList } from "./framework/list.ts";

export const MAX_TEXT_LENGTH = 1000;
/** Of those that have not ended, and as many again of those that have. All must fit into one item. */
const MAX_ANNOUNCEMENTS = 20;

const level = z.enum(["info", "warning"]);

const announcementSchema = z
  .object({
    id: z.string(),
    text: z.string(),
    level,
    maintenance: z.boolean(),
    status: z.enum(["scheduled", "active", "ended"]),
    starts_at: timestamp.nullable(),
    ends_at: timestamp.nullable(),
    updated_at: timestamp,
    updated_by: z.string(),
  })
  .openapi("Announcement");

const time = z.iso
  .datetime({ offset: true, error: "Use a time with its offset, such as 2027-01-31T18:00:00Z" })
  .refine((text) => /^2\d{3}-/.test(text), "The year must be from 2000 to 2999")
  .nullable()
  .optional();

const text = z
  .string()
  .min(1, "Write what is to be announced")
  .max(MAX_TEXT_LENGTH, `It may have ${MAX_TEXT_LENGTH} characters at most`)
  .refine(
    (typed) => typed === "" || /[^\s\p{Default_Ignorable_Code_Point}\p{Cf}\u2800]/u.test(typed),
    "Write what is to be announced",
  )
  .refine((typed) => !/[^\P{Cc}\r\n\t]/u.test(typed), "It must hold no control character but tabs and line breaks")
  .describe("Plain text, which anyone who reaches the login page can read.");

const optionalFields = {
  level: level.optional().describe("Its colour. The default is `info`, or `warning` for maintenance."),
  maintenance: z.boolean().optional().describe("While it is active, only administrators can start apps."),
  starts_at: time.describe("Null is at once."),
  ends_at: time.describe("Null is when it is deleted."),
};
const creation = strictSchema({ text, ...optionalFields }).openapi("NewAnnouncement");
const change = strictSchema({ text: text.optional(), ...optionalFields }).openapi("AnnouncementChange");

function announcementRow(announcement: Announcement): z.output<typeof announcementSchema> {
  const { id, text, level, maintenance, startsAt, endsAt, updatedAt, updatedBy } = announcement;
  return {
    id,
    text,
    level,
    maintenance,
    status: statusAt(announcement, clock.now()),
    starts_at: isoTime(startsAt),
    ends_at: isoTime(endsAt),
    updated_at: isoTime(updatedAt),
    updated_by: updatedBy,
  };
}

/** Newest first. */
export const announcementRows = async (store: Store): Promise<z.output<typeof announcementSchema>[]> =>
  (await store.announcements.read()).map(announcementRow).reverse();

const timeOf = (sent: string | null | undefined, old: number | undefined): number | undefined =>
  sent === undefined ? old : sent === null ? undefined : Date.parse(sent);

function changed(
  c: Ctx,
  old: Omit<Announcement, "updatedAt" | "updatedBy">,
  body: z.output<typeof change>,
): Announcement {
  const [startsAt, endsAt] = [timeOf(body.starts_at, old.startsAt), timeOf(body.ends_at, old.endsAt)];
  if (endsAt !== undefined && endsAt <= (startsAt ?? 0))
    throw invalid({ ends_at: ["The end must be after the start."] });
  return {
    ...old,
    text: body.text?.replace(/\r\n?/g, "\n").trim() ?? old.text,
    level: body.level ?? old.level,
    maintenance: body.maintenance ?? old.maintenance,
    startsAt,
    endsAt,
    updatedAt: clock.now(),
    updatedBy: callerOf(c).user.name,
  };
}

/** With `next` in the place of its earlier self, or else at the end. */
function including(all: Announcement[], next: Announcement): Announcement[] {
  const list = all.some(({ id }) => id === next.id)
    ? all.map((one) => (one.id === next.id ? next : one))
    : [...all, next];
  const ended = list.filter((one) => statusAt(one, clock.now()) === "ended");
  if (list.length - ended.length > MAX_ANNOUNCEMENTS)
    throw new ApiError(409, `At most ${MAX_ANNOUNCEMENTS} announcements can be active or scheduled. Delete one first.`);
  const dropped = ended.slice(0, -MAX_ANNOUNCEMENTS);
  return list.filter((one) => one === next || !dropped.includes(one));
}

function findIn(all: Announcement[], id: string): Announcement {
  const found = all.find((one) => one.id === id);
  if (!found) throw new ApiError(404, "No announcement has this id. It may have been deleted.");
  return found;
}

function describe({ text, level, maintenance, startsAt, endsAt }: Announcement): string {
  const from = startsAt === undefined ? "" : `, from ${isoTime(startsAt)}`;
  const until = endsAt === undefined ? "" : `, until ${isoTime(endsAt)}`;
  return `"${text}" (${maintenance ? "maintenance, " : ""}${level}${from}${until})`;
}

function audit(c: Ctx, verb: "create" | "change" | "delete", announcement: Announcement, before?: Announcement): void {
  const what = announcement.maintenance || before?.maintenance ? "maintenance" : "announcement";
  const done = { create: "Announced", change: "Changed an announcement to", delete: "Deleted the announcement" }[verb];
  c.var.events.emit({
    type: "admin-action",
    actor: callerOf(c).user.name,
    address: c.var.client.address,
    action: `${verb}-${what}`,
    message: `${done} ${describe(announcement)}.${before ? ` It was ${describe(before)}.` : ""}`,
  });
}

export function announcementApi(store: Store): Api {
  const api = createApi();
  const tags = ["announcements"];
  const params = z.object({ id: z.string() });
  const one = recordResponse(announcementSchema, "The announcement.");

  serveList(api, {
    path: "/announcements",
    what: "announcements and maintenance",
    row: announcementSchema,
    searched: ["text"],
    load: () => announcementRows(store),
  });

  api.openapi(
    {
      tags,
      method: "post",
      path: "/announcements",
      operationId: "createAnnouncement",
      summary: "Announce something, or begin or schedule maintenance",
      description: "Every replica has it within seconds.",
      request: { body: { ...json(creation, "The announcement."), required: true } },
      responses: { ...errorReplies(400, 409, 413, 415), 201: one },
    },
    async (c) => {
      const body = c.req.valid("json");
      const level = body.maintenance ? "warning" : "info";
      const created = changed(c, { id: randomUUID(), text: "", level, maintenance: false }, body);
      if (statusAt(created, clock.now()) === "ended")
        throw invalid({ ends_at: ["This time has passed, so nobody would see the announcement."] });
      await store.announcements.update((all) => including(all, created));
      audit(c, "create", created);
      return c.json({ data: announcementRow(created) }, 201);
    },
  );

  api.openapi(
    {
      tags,
      method: "get",
      path: "/announcements/{id}",
      operationId: "getAnnouncement",
      summary: "Show an announcement",
      request: { params },
      responses: { ...errorReplies(404), 200: one },
    },
    async (c) =>
      c.json({ data: announcementRow(findIn(await store.announcements.read(), c.req.valid("param").id)) }, 200),
  );

  api.openapi(
    {
      tags,
      method: "patch",
      path: "/announcements/{id}",
      operationId: "changeAnnouncement",
      summary: "Change an announcement",
      description: "Fields that are left out stay as they are. Those who had dismissed it see it again.",
      request: { params, body: { ...json(change, "The fields to change."), required: true } },
      responses: { ...errorReplies(400, 404, 409, 413, 415), 200: one },
    },
    async (c) => {
      const body = c.req.valid("json");
      if (Object.keys(body).length === 0) throw invalid({ body: ["Send the fields to change, as application/json."] });
      const { id } = c.req.valid("param");
      const before = findIn(await store.announcements.read(), id);
      const after = findIn(
        await store.announcements.update((all) => including(all, changed(c, findIn(all, id), body))),
        id,
      );
      audit(c, "change", after, before);
      return c.json({ data: announcementRow(after) }, 200);
    },
  );

  api.openapi(
    {
      tags,
      method: "delete",
      path: "/announcements/{id}",
      operationId: "deleteAnnouncement",
      summary: "Delete an announcement, which ends its maintenance",
      request: { params },
      responses: { ...errorReplies(404), 200: recordResponse(announcementSchema, "The one that was deleted.") },
    },
    async (c) => {
      const deleted = findIn(await store.announcements.read(), c.req.valid("param").id);
      await store.announcements.update((all) => all.filter(({ id }) => id !== deleted.id));
      audit(c, "delete", deleted);
      return c.json({ data: announcementRow(deleted) }, 200);
    },
  );

  return api;
}
