// Which published app a request is about, and who asks.
import { z } from "@hono/zod-openapi";
import type { PublishedApp } from "../../../../shared/model/published.ts";
import type { Actor, Publishing } from "../../../../shared/publishing/context.ts";
import { findApp } from "../../../../shared/publishing/rights.ts";
import { type Ctx, callerOf } from "../../core/context.ts";

export const tags = ["published-apps"];

export const appParams = z.object({ id: z.string().describe("The app's id, or its guid.") });

export const versionNumber = z.int().min(1).max(999_999_999);

export const versionParams = appParams.extend({ number: z.coerce.number().pipe(versionNumber) });

export const askerOf = (c: Ctx): Actor => ({ user: callerOf(c).user, address: c.var.client.address });

/** The app that the route's `:id` names, if the caller maintains it or is an admin. */
export const targetOf = (c: Ctx, publishing: Publishing): Promise<PublishedApp> =>
  findApp(publishing, askerOf(c), c.req.param("id") ?? "");
