// What a browser may hold to tell one user or login from the next. Neither gives anything of it away.

import type { Ctx } from "./context.ts";

const markOf = (c: Ctx, text: string): string => c.var.sealer.sign(text).slice(0, 16);

export const userMark = (c: Ctx, userKey: string): string => markOf(c, `user mark ${userKey}`);

/** For a page's script, where apps have hosts of their own. */
export function pageMarks(c: Ctx): { user: string; login: string } | undefined {
  const { caller, config } = c.var;
  if (!config.appDomain || !caller?.login) return undefined;
  return {
    user: caller.user.anonymous ? "" : userMark(c, caller.userKey),
    login: markOf(c, `login mark ${caller.login.id}`),
  };
}
