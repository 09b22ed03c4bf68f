// What a browser may hold to tell one user or login from the next. Neither gives anything of it away.

import type { Sealer } from "../../shared/base/sealer.ts";

const markOf = (sealer: Sealer, text: string): string => sealer.sign(text).slice(0, 16);

export const userMarkOf = (sealer: Sealer, userKey: string): string => markOf(sealer, `user mark ${userKey}`);

export const loginMarkOf = (sealer: Sealer, loginId: string): string => markOf(sealer, `login mark ${loginId}`);
