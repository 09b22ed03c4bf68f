import { instancesOf } from "../../shared/lifecycle/lookup.ts";
import type { Store } from "../../shared/store/store.ts";
import { HOUR, MINUTE } from "../../shared/time.ts";
import { Recent } from "../server/recent.ts";
import type { Route, Routes } from "./routes.ts";

/** A shared container has one path for all its users. This finds the caller's own instance behind it. */
export class SeatRoutes {
  private readonly ids: Recent<string>;

  constructor(
    store: Store,
    private readonly routes: Pick<Routes, "get">,
  ) {
    const load = async (key: string): Promise<string | undefined> => {
      const [userKey = "", containerId] = key.split(" ");
      return (await instancesOf(store, userKey)).find(({ seat, status }) => status === "Up" && seat?.id === containerId)
        ?.id;
    };
    // An id that is out of date leads to no route, so it can be kept long.
    this.ids = new Recent(load, { freshMs: 10 * MINUTE, staleMs: HOUR });
  }

  async find(userKey: string, containerId: string): Promise<Route | undefined> {
    const key = `${userKey} ${containerId}`;
    const route = await this.follow(key);
    if (route?.instance.owner.key === userKey) return route;
    this.ids.forget(key);
    return this.follow(key);
  }

  private async follow(key: string): Promise<Route | undefined> {
    const id = await this.ids.get(key);
    return id === undefined ? undefined : this.routes.get(id);
  }
}
