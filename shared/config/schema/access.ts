import type { z } from "zod";
import { key, off, optionalText, section, texts } from "./builders.ts";

export const accessControl = section({
  users: key(texts, "Users who are allowed."),
  groups: key(texts, "Groups whose members are allowed."),
  expression: key(optionalText, "Allows whoever it is true for.", { expression: "use" }),
  strictExpression: key(optionalText, "Must be true as well, whatever the other rules say.", { expression: "use" }),
});

/** With no rule at all, everyone is allowed. */
export type AccessControl = z.output<typeof accessControl>;

export const appAccessKeys = {
  public: key(off, "Opens the app without a login. Its access rules still apply.", { berthOnly: true }),
  accessUsers: key(texts, "Users who may use the app. With no access rule at all, everyone may.", {
    newContainers: false,
  }),
  accessGroups: key(texts, "Groups whose members may use the app.", { newContainers: false }),
  accessExpression: key(optionalText, "Allows whoever it is true for.", { expression: "use", newContainers: false }),
  accessStrictExpression: key(optionalText, "Must be true as well, whatever the other rules say.", {
    expression: "use",
    newContainers: false,
  }),
};
