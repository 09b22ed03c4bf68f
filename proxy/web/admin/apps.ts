import type { Store } from "../../../shared/store/store.ts";
import type { Ctx } from "../core/context.ts";
import type { Variables } from "../core/render.ts";
import { exactly } from "../v1/framework/select.ts";
import { APP_SEARCH, appRows } from "../v1/records/app.ts";
import { since } from "./format.ts";
import { historyNote } from "./history-note.ts";
import { lastDays } from "./periods.ts";
import { table } from "./table.ts";

export async function appsPage(c: Ctx, { store }: { store: Store }): Promise<Variables> {
  return {
    historyNote: historyNote(c.var.config, lastDays(1)),
    table: await table(c, await appRows(c, store), {
      columns: [
        { label: "App", field: "name" },
        { label: "Image", field: "image" },
        { label: "Instances", field: "running" },
        { label: "Warm seats", field: "seats_free" },
        { label: "Last failure", field: "last_failure_at" },
      ],
      searched: APP_SEARCH,
      exportPath: "/apps",
      view: (app) => ({
        otherImages: app.running_images.filter((image) => image !== app.image),
        idFilter: exactly(app.id),
        hasSeats: app.seats_wanted !== null,
        failureAge: since(app.last_failure_at),
      }),
    }),
  };
}
