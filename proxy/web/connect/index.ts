// The part of Posit Connect's HTTP API that its publishing clients use.
import { Hono, type MiddlewareHandler } from "hono";
import { mayUse } from "../../../shared/access/rules.ts";
import { previewId, versionOf } from "../../../shared/model/published.ts";
import type { Publishing } from "../../../shared/publishing/context.ts";
import { requirePublishingOn, roleOf } from "../../../shared/publishing/rights.ts";
import type { Callers } from "../../auth/callers.ts";
import { Pairings } from "../../auth/pairings.ts";
import { type Ctx, callerOf, type Env, viewerOf } from "../core/context.ts";
import { notFound } from "../core/replies.ts";
import { applicationRoutes } from "./applications.ts";
import { contentRoutes, findContent } from "./content.ts";
import { approvePairing, offerKey, PAIRING_PATH, showPairing } from "./pairing.ts";
import { hasCredentials, identify, refuse, sendError } from "./protocol.ts";
import { SERVER_SETTINGS, settingsRoutes } from "./settings.ts";
import { taskRoutes } from "./tasks.ts";

type Parts = Publishing & { callers: Callers };

const CONTENT_PATHS = ["/content/:id", "/content/:id/:bundle{_bundle[0-9]{1,9}}"];

const bundleIn = (c: Ctx): number | undefined => Number(c.req.param("bundle")?.slice("_bundle".length)) || undefined;

/** A client asks for what it has deployed, to see whether it runs. The deploy has tried that, so nothing is started. */
async function sendVerdict(c: Ctx, parts: Parts): Promise<Response> {
  const app = await findContent(c, parts);
  const version = versionOf(app, bundleIn(c) ?? app.live);
  if (version?.status === "ready") return c.text(`Version ${version.number} has started and answered.\n`);
  return c.text(`${version?.failure ?? "This version has not started and answered."}\n`, 502);
}

/** They check their callers themselves, and so come before the login. */
export function connectApi(parts: Parts): Hono<Env> {
  const pairings = new Pairings(parts.store);
  const requireKey: MiddlewareHandler<Env> = async (c, next) => {
    c.set("caller", await identify(c, parts.callers, pairings));
    requirePublishingOn(c.var.config);
    return next();
  };
  const api = new Hono<Env>()
    .get("/server_settings", (c) => c.json(SERVER_SETTINGS))
    .post("/tokens", offerKey)
    .use(requireKey)
    .route("/", settingsRoutes)
    .route("/", taskRoutes(parts))
    .route("/v1/content", contentRoutes(parts))
    .route("/applications", applicationRoutes(parts))
    .all("*", () => {
      throw refuse(404, "This server is Berth, which has only those of Connect's routes that publishing needs.");
    })
    .onError(sendError);
  const verdicts = new Hono<Env>()
    .on("GET", CONTENT_PATHS, async (c, next) => {
      if (!hasCredentials(c)) return next();
      c.set("caller", await identify(c, parts.callers, pairings));
      return sendVerdict(c, parts);
    })
    .onError(sendError);
  return new Hono<Env>().route("/__api__", api).route("/", verdicts);
}

/** Posit Publisher makes up these addresses itself, and shows them as links. */
async function followContentLink(c: Ctx, { store }: Parts): Promise<Response> {
  const { config, apps } = c.var;
  const [record, bundle] = [await store.published.getByAlias(c.req.param("id") ?? ""), bundleIn(c)];
  const app = record && apps.get(bundle ? previewId(record.id, bundle) : record.id);
  if (app?.published && mayUse(app, viewerOf(c))) return c.redirect(`${config.contextPath}/app/${app.id}`);
  const isManaged = record && roleOf(config, callerOf(c).user, record);
  return isManaged ? c.redirect(`${config.contextPath}/published/${record.id}`) : notFound(c);
}

/** Behind the login. */
export function connectPages(parts: Parts): Hono<Env> {
  const pairing = { callers: parts.callers, pairings: new Pairings(parts.store) };
  return new Hono<Env>()
    .get(PAIRING_PATH, (c) => showPairing(c, pairing))
    .post(PAIRING_PATH, (c) => approvePairing(c, pairing))
    .on("GET", CONTENT_PATHS, (c) => followContentLink(c, parts))
    .get("/connect", (c) => c.redirect(`${c.var.config.contextPath}/published`));
}
