import type { Store } from "../../../shared/store/store.ts";
import type { Ctx } from "../core/context.ts";
import type { Variables } from "../core/render.ts";
import { announcementRows, MAX_TEXT_LENGTH } from "../v1/announcements.ts";

const ORDER = ["active", "scheduled", "ended"];

export async function announcementsPage(_: Ctx, { store }: { store: Store }): Promise<Variables> {
  const rows = (await announcementRows(store)).sort(
    (one, other) => ORDER.indexOf(one.status) - ORDER.indexOf(other.status),
  );
  return { rows, maxTextLength: MAX_TEXT_LENGTH };
}
