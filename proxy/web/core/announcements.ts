import type { WireAnnouncement } from "../../browser/wire.ts";
import type { Ctx } from "./context.ts";

/** Those in force, as anyone may see them. Maintenance comes first, and then the newest. */
export function shownAnnouncements(c: Ctx): WireAnnouncement[] {
  return c.var.announcements
    .toSorted((one, other) => Number(other.maintenance) - Number(one.maintenance) || other.updatedAt - one.updatedAt)
    .map(({ id, updatedAt, text, level, maintenance, endsAt }) => ({
      key: `${id}.${updatedAt}`,
      text,
      level,
      maintenance,
      endsAt: maintenance && endsAt !== undefined ? new Date(endsAt).toISOString() : undefined,
    }));
}
