// A task is one deploy of a version. Its id says which, and at which line of the version's output it began.
import { type Context, Hono } from "hono";
import { SECOND } from "../../../shared/base/time.ts";
import type { PublishedApp } from "../../../shared/model/published.ts";
import type { Publishing } from "../../../shared/publishing/context.ts";
import { readProgress } from "../../../shared/publishing/output.ts";
import { findApp } from "../../../shared/publishing/rights.ts";
import { deployVersion, requireVersion } from "../../../shared/publishing/versions.ts";
import type { Ctx, Env } from "../core/context.ts";
import { askerOf } from "../v1/published/target.ts";
import { refuse } from "./protocol.ts";

const MAX_WAIT_SECONDS = 20;

/** Without a number, of the newest version. Gives the task's id. */
export async function beginTask(
  c: Ctx,
  publishing: Publishing,
  app: PublishedApp,
  number = app.lastVersion,
  activate = true,
): Promise<string> {
  const isFirst = requireVersion(app, number).status === "uploaded";
  const from = isFirst ? 0 : (await readProgress(publishing.store, app, number)).next;
  await deployVersion(publishing, askerOf(c), app, number, { activate });
  return `${app.guid}_${number}_${from}`;
}

const wholeNumber = (text: string | undefined): number => (/^\d{1,9}$/.test(text ?? "") ? Number(text) : 0);

async function readTask(c: Context<Env, "/:id">, publishing: Publishing, first: string | undefined): Promise<Response> {
  const id = c.req.param("id");
  const [, guid, number, start] = /^([0-9a-f-]{36})_(\d{1,9})_(\d{1,9})$/.exec(id) ?? [];
  if (!guid) throw refuse(404, "There is no such task.");
  const app = await findApp(publishing, askerOf(c), guid);
  const waitMs = Math.min(wholeNumber(c.req.query("wait")), MAX_WAIT_SECONDS) * SECOND;
  const asked = { from: Number(start) + wholeNumber(first), waitMs, signal: publishing.background.signal };
  const { version, lines, next, isFinished } = await readProgress(publishing.store, app, Number(number), asked);
  const error = version ? (version.failure ?? "") : "The version has been deleted.";
  const last = Math.max(next - Number(start), 0);
  return c.json({
    id,
    finished: isFinished,
    code: error ? 1 : 0,
    error,
    output: lines,
    last,
    status: lines,
    last_status: last,
  });
}

export function taskRoutes(publishing: Publishing): Hono<Env> {
  return new Hono<Env>()
    .get("/v1/tasks/:id", (c) => readTask(c, publishing, c.req.query("first")))
    .get("/tasks/:id", (c) => readTask(c, publishing, c.req.query("first_status")));
}
