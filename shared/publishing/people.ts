import { isSameName, userKey } from "../access/rules.ts";
import type { Publishing } from "./context.ts";

/** Whether the configuration lists that name, or someone has signed in with it, or an admin has added it. */
export async function isKnownUser(
  { store, config }: Pick<Publishing, "store" | "config">,
  name: string,
): Promise<boolean> {
  if (config().users.some((user) => isSameName(config(), user.name, name))) return true;
  return (await store.collection("person").get([userKey(config(), { name })])) !== undefined;
}
