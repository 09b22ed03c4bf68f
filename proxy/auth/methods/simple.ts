import { timingSafeEqual } from "node:crypto";
import { digest } from "../../../shared/digest.ts";
import type { LoginMethodFactory } from "../method.ts";

/** Users listed in the configuration. */
export const createSimpleLogin: LoginMethodFactory = ({ config }) => ({
  async checkPassword(name, password) {
    const entry = config().users.find((user) => user.name.toLowerCase() === name.toLowerCase());
    const matches = timingSafeEqual(Buffer.from(digest(password)), Buffer.from(digest(entry?.password ?? "")));
    if (!entry?.password || !matches) return undefined;
    return { name: entry.name, groups: entry.groups.map((group) => group.toUpperCase()) };
  },
});
