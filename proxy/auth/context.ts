import type { ServerLifecycle, StateContext } from "../../shared/lifecycle/core/context.ts";

/** What the parts of auth take of the server. They change logins, and stop instances when one ends. */
export type AuthContext = StateContext & Pick<ServerLifecycle, "config" | "apps" | "background">;

/** Who does something, and from where, for the audit trail. */
export interface Actor {
  name: string;
  address?: string;
}
