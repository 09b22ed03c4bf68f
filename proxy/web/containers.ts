// What the container of a published folder asks of the internal listener. Replies are for the runners, in plain text.
import { Readable } from "node:stream";
import type { HttpBindings } from "@hono/node-server";
import { type Context, Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import type { Instance } from "../../shared/model/instance.ts";
import {
  assignmentOf,
  openArchive,
  reportChecking,
  reportEnvironment,
  reportFailure,
  reportOutput,
  reportSize,
} from "../../shared/publishing/containers.ts";
import type { Publishing } from "../../shared/publishing/context.ts";
import type { Deploy } from "../../shared/publishing/deploy.ts";
import { PublishError } from "../../shared/publishing/errors.ts";
import { withoutSecrets } from "../../shared/publishing/mask.ts";
import { describeAssignment, folderOf } from "../../shared/publishing/runners/assignment.ts";
import { explainFailure } from "../../shared/publishing/runners/explain.ts";
import { RUNNERS } from "../../shared/publishing/runners/programs.ts";
import { rLiteral } from "../../shared/publishing/runners/r-literal.ts";
import { uploadOf } from "../http/request-limits.ts";

interface ContainerEnv {
  Bindings: HttpBindings;
  Variables: { instance: Instance; deploy: Deploy };
}

const limited = bodyLimit({ maxSize: 1024 ** 2, onError: (c) => c.text("A report may have 1 MB.", 413) });

function countIn(c: Context, name: string): number {
  const text = c.req.query(name) ?? "";
  if (!/^\d{1,15}$/.test(text)) throw new PublishError("invalid", `${name} must be a whole number.`);
  return Number(text);
}

/** They go behind the check of the instance's credential. */
export function containerRoutes(publishing: Publishing): Hono<ContainerEnv> {
  const download = (name: "bundle" | "environment") => async (c: Context<ContainerEnv>) => {
    const archive = c.var.deploy.version[name];
    if (!archive) throw new PublishError("not_found", `This version has no ${name}.`);
    const headers = { "Content-Type": "application/gzip", "Content-Length": String(archive.bytes) };
    if (c.req.method === "HEAD") return c.body(null, 200, headers);
    return c.body(Readable.toWeb(await openArchive(publishing, c.var.deploy, archive)) as ReadableStream, 200, headers);
  };

  return new Hono<ContainerEnv>()
    .use(async (c, next) => {
      // Not the cached one: the credential must open nothing from the moment that the app is up.
      const instance = await publishing.store.instances.getLive(c.var.instance.id);
      if (!instance) throw new PublishError("not_found", "This instance has stopped.");
      c.set("instance", instance);
      c.set("deploy", await assignmentOf(publishing, instance));
      return next();
    })
    .get("/runner", (c) => c.text(RUNNERS[folderOf(c.var.deploy.version).language]))
    .get("/assignment", async (c) => {
      const { instance, deploy } = c.var;
      const assignment = await describeAssignment(publishing, instance, deploy);
      if (instance.job === "trial") await reportChecking(publishing, instance, true);
      return folderOf(deploy.version).language === "r" ? c.text(rLiteral(assignment)) : c.json(assignment);
    })
    .get("/bundle", download("bundle"))
    .get("/environment", download("environment"))
    .post("/output", limited, async (c) => {
      await reportOutput(publishing, c.var.instance, (await c.req.text()).split("\n"), countIn(c, "before"));
      return c.body(null, 204);
    })
    .post("/failure", limited, async (c) => {
      const [cause = "", ...lines] = withoutSecrets(publishing, c.var.deploy.app)(await c.req.text()).split("\n");
      await reportFailure(publishing, c.var.instance, explainFailure(cause, lines));
      return c.body(null, 204);
    })
    .post("/checked", async (c) => {
      await reportChecking(publishing, c.var.instance, false);
      return c.body(null, 204);
    })
    .post("/size", async (c) => {
      await reportSize(publishing, c.var.instance, countIn(c, "bytes"));
      return c.body(null, 204);
    })
    .put("/environment", async (c) => {
      await reportEnvironment(publishing, c.var.instance, uploadOf(c.env.incoming));
      return c.body(null, 204);
    });
}
