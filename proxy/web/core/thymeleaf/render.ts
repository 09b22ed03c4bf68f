// Renders an operator's Thymeleaf pages and forms. Loaded only by a server that has some.
import { html } from "hono/html";
import { warnOccasionally } from "../../../../shared/base/log/rate-limited.ts";
import type { Config } from "../../../../shared/config/index.ts";
import { FORM, thymeleafSources, thymeleafTemplates } from "../../../../shared/config/thymeleaf.ts";
import { TemplateError, type Templates } from "../../../../shared/thymeleaf/index.ts";
import { serverNameOf } from "../../../http/client.ts";
import type { Ctx } from "../context.ts";
import { atBodyEnd, atHeadStart } from "../insert-html.ts";
import { type PageFacts, templateContext } from "./context.ts";
import { LargeImages } from "./large-images.ts";
import type { Model } from "./variables.ts";

interface Loaded {
  sources: Map<string, string>;
  /** By the form that each has beside the pages. */
  templates: Map<string | undefined, Templates>;
  isSound: Map<string, boolean>;
}

const loaded = new WeakMap<Config, Loaded>();

/** Read once for each configuration. Undefined if `berth check` would report a fault in the template. */
function soundTemplates(config: Config, name: string, form?: string): Templates | undefined {
  const known: Loaded = loaded.get(config) ?? {
    sources: thymeleafSources(config),
    templates: new Map(),
    isSound: new Map(),
  };
  loaded.set(config, known);
  const templates = known.templates.get(form) ?? thymeleafTemplates(known.sources, form);
  known.templates.set(form, templates);
  const isSound = known.isSound.get(form ?? name) ?? !templates.faults(name).some(({ isFatal }) => isFatal);
  known.isSound.set(form ?? name, isSound);
  return isSound ? templates : undefined;
}

function factsOf(c: Ctx, globals: Model): PageFacts {
  const { config, apps, caller, client, log } = c.var;
  const { pathname, search } = new URL(c.req.url);
  const url = Object.assign(new URL(`${client.protocol}://${client.host}`), { pathname, search });
  const request = { method: c.req.method, url, address: client.address, header: (name: string) => c.req.header(name) };
  return { config, apps, log, user: caller?.user, serverName: serverNameOf(client), request, globals };
}

/** What Berth's script needs, whichever of ShinyProxy's files the page asks for. */
async function withScript(page: string, globals: Model): Promise<string> {
  const { pageData, isLoggedIn, userName, resourcePrefix, nonce } = globals;
  const head =
    await html`<meta name="berth-page" content="${JSON.stringify(pageData)}"><meta name="berth-user" content="${isLoggedIn ? userName : ""}"><link rel="stylesheet" href="${resourcePrefix}/css/thymeleaf.css"><script nonce="${nonce}" src="${resourcePrefix}/js/thymeleaf.js"></script>`;
  return atHeadStart(page, String(head));
}

/** Undefined if the first of `names` is not supported, or if one fails, which is logged. */
async function render(
  c: Ctx,
  names: [string, ...string[]],
  globals: Model,
  form?: string,
): Promise<string[] | undefined> {
  const { config, log } = c.var;
  const [name] = names;
  const templates = soundTemplates(config, name, form);
  if (!templates) return undefined;
  const images = new LargeImages();
  const context = await templateContext(factsOf(c, globals), images);
  try {
    return await Promise.all(names.map(async (each) => images.restore(await templates.render(each, context))));
  } catch (error) {
    if (!(error instanceof TemplateError)) throw error;
    const what = form === undefined ? `page "${name}"` : `form for "${globals.appName}"`;
    const place = `${error.template === FORM ? FORM : `${error.template}.html`}, line ${error.line}`;
    warnOccasionally(log, what + place, `Using the built-in ${what}, because of ${place}: ${error.message}`);
    return undefined;
  }
}

/** Undefined where the built-in page has to do. */
export async function renderThymeleafPage(c: Ctx, name: string, globals: Model): Promise<string | undefined> {
  const hasParts = name === "index" || name === "app";
  const [page, parts = ""] = (await render(c, hasParts ? [name, "berth/parts"] : [name], globals)) ?? [];
  if (page === undefined) return undefined;
  const wayOn = globals.wayOn as { url: string; label: string } | undefined;
  const link = wayOn ? await html`<p align="center"><a href="${wayOn.url}" target="_top">${wayOn.label}</a></p>` : "";
  return withScript(atBodyEnd(page, parts + link), globals);
}

/** Undefined where the built-in form has to do. */
export async function renderThymeleafForm(c: Ctx, form: string, globals: Model): Promise<string | undefined> {
  return (await render(c, [FORM], globals, form))?.[0];
}
