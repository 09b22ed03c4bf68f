import { maxInstancesOf, mayUse } from "../../../shared/access/rules.ts";
import type { App } from "../../../shared/config/index.ts";
import { instancesOf, namedInstance } from "../../../shared/lifecycle/core/lookup.ts";
import {
  DEFAULT_INSTANCE_NAME,
  INSTANCE_NAME_RULE,
  type Instance,
  isActive,
  isAdmitted,
  isInstanceName,
  isUnopened,
} from "../../../shared/model/instance.ts";
import { factsOf } from "../../../shared/model/runtime-values.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { AppPageData, WireInstance } from "../../browser/wire.ts";
import { resourcePrefix } from "../../http/asset-urls.ts";
import { acceptsHtml } from "../../http/navigation.ts";
import { proxyJson } from "../api/shinyproxy-json.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { type Ctx, callerOf, viewerOf } from "../core/context.ts";
import { renderPage, type Variables } from "../core/render.ts";
import { problem } from "../core/replies.ts";
import { allowances, appView } from "./app-view.ts";
import { customForm, parameterForm } from "./parameter-form.ts";
import { meantBy } from "./published-address.ts";

/** Meant for the page, so the app does not get them. */
const OWN_QUERY = /^(sp_hide_navbar|sp_automatic_reload)(=|$)/;

interface Address {
  /** The page's own part of the path. */
  appPath: string;
  /** The rest, still encoded as it was sent. */
  subPath: string;
  query: string;
}

/** From the request as it came: an app's bookmark can hold empty pairs and escapes that a parser would tidy away. */
function addressOf(c: Ctx): Address {
  const [, path = "", search] = /^(?:https?:\/\/[^/?]*)?([^?]*)(?:\?(.*))?$/s.exec(c.env.incoming.url ?? "") ?? [];
  const segments = path.split("/");
  const own = c.var.config.contextPath.split("/").length + (c.req.param("name") === undefined ? 2 : 3);
  const kept = search?.split("&").filter((pair) => !OWN_QUERY.test(pair)) ?? [];
  return {
    appPath: segments.slice(0, own).join("/"),
    subPath: segments.slice(own).join("/"),
    query: kept.length > 0 ? `?${kept.join("&")}` : "",
  };
}

/** Whether to show the user's other instances first: they leave no room for this one, or they got one by transfer. */
async function offersChoice(c: Ctx, store: Store, app: App): Promise<boolean> {
  const all = await instancesOf(store, callerOf(c).userKey);
  const others = all.filter((other) => other.appId === app.id && !isUnopened(other));
  const limit = maxInstancesOf(app, viewerOf(c)) ?? 0;
  if (limit > 0 && others.length >= limit) return true;
  const isFromCard = c.req.param("name") === undefined;
  return isFromCard && others.some((other) => other.transfer && isActive(other));
}

function frameData(c: Ctx, name: string, instance: Instance | undefined, app?: App): AppPageData {
  const { appPath, subPath, query } = addressOf(c);
  return {
    appName: c.req.param("app") ?? "",
    appTitle: app?.displayName ?? instance?.settings.displayName ?? "",
    appInstanceName: name,
    appPath,
    containerSubPath: subPath + query,
    proxy: instance ? (proxyJson(instance) as WireInstance) : null,
    parameters: null,
    refreshOpenidEnabled: callerOf(c).user.identity?.method === "openid",
    ...(app?.published && { isPublished: true }),
  };
}

function frameVariables(data: AppPageData): Variables {
  return { ...data, appInstance: data.appInstanceName, pageData: { app: data } };
}

async function renderApp(
  c: Ctx,
  store: Store,
  app: App,
  data: AppPageData,
  subject: Variables["subject"],
): Promise<Response> {
  const viewer = viewerOf(c);
  const parameters = await parameterForm(app, viewer);
  const allowed = await allowances([app], viewer);
  const variables = {
    ...frameVariables(data),
    subject,
    ...parameters?.variables,
    ...(app.faviconPath && { favicon: `${resourcePrefix(viewer.config)}/favicon/${encodeURIComponent(app.id)}` }),
    app: await appView(app, viewer, c.var.apps),
    appMaxInstances: allowed.appMaxInstances,
    showSwitchInstance:
      app.alwaysShowSwitchInstance ||
      allowed.appMaxInstances[app.id] !== 1 ||
      data.appInstanceName !== DEFAULT_INSTANCE_NAME,
    pageData: {
      ...allowed,
      app: {
        ...data,
        parameters: parameters?.form ?? null,
        offersChoice: !data.proxy && (await offersChoice(c, store, app)),
      },
    },
  };
  const mayNeedForm = data.proxy === null || data.proxy.status === "Stopping";
  const parameterFragment = mayNeedForm ? await customForm(c, app, variables) : undefined;
  return renderPage(c, "app", { ...variables, parameterFragment });
}

function leadOn(c: Ctx, store: Store, typed: string): Response | Promise<Response> {
  const meant = acceptsHtml(c.env.incoming) && meantBy(c, store, typed);
  if (!meant) return forbidden(c);
  if ("ownersPage" in meant) return c.redirect(meant.ownersPage);
  const { pathname, search } = new URL(c.req.url);
  const segments = pathname.split("/").with(c.var.config.contextPath.split("/").length + 1, meant.appId);
  return c.redirect(segments.join("/") + search);
}

/** The page around an app. It starts nothing: its script does. */
export async function showAppPage(c: Ctx, store: Store): Promise<Response> {
  const { app: appId = "", name = DEFAULT_INSTANCE_NAME } = c.req.param();
  const app = c.var.apps.get(appId);
  if (!isInstanceName(name)) {
    // A script keeps the reply that it has always had.
    const isPerson = acceptsHtml(c.env.incoming);
    return isPerson ? problem(c, 400, "invalid instance name", INSTANCE_NAME_RULE) : forbidden(c);
  }
  if (app && !mayUse(app, viewerOf(c))) return forbidden(c);
  if (app?.externalUrl) return c.redirect(app.externalUrl);

  const { appPath, subPath } = addressOf(c);
  if (app?.additionalPortMappings.some((mapping) => mapping.name === subPath)) {
    return c.redirect(`${appPath}/${subPath}/${new URL(c.req.url).search}`);
  }
  const holder = await namedInstance(store, callerOf(c).userKey, appId, name);
  // One that is not admitted may never be, so the page asks for a start instead of following it. That request is
  // also what takes over one that was started at sign-in: a browser may load this page on a guess.
  const instance = holder && isAdmitted(holder) && !(app && isUnopened(holder)) ? holder : undefined;
  const data = frameData(c, name, instance, app);
  const subject = { app, instance: instance && factsOf(instance) };
  if (app) return renderApp(c, store, app, data, subject);
  // An instance outlives its app's place in the configuration.
  return instance ? renderPage(c, "app", { ...frameVariables(data), subject }) : leadOn(c, store, appId);
}
