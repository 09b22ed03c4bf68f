import type { ContentfulStatusCode } from "hono/utils/http-status";
import { isListed, mayPublish } from "../../../shared/access/rules.ts";
import { isPublishingOn } from "../../../shared/config/publishing.ts";
import { instanceIdOfHost } from "../../../shared/model/serving.ts";
import { createRoots, evaluateToString, type RootSources } from "../../../shared/spel/index.ts";
import { couldSignIn } from "../../auth/visitor.ts";
import { ANNOUNCING_PAGES } from "../../browser/messages.ts";
import type { PageData } from "../../browser/wire.ts";
import { assetUrl, resourcePrefix } from "../../http/asset-urls.ts";
import { serverNameOf } from "../../http/client.ts";
import { shownAnnouncements } from "./announcements.ts";
import { contentSecurityPolicy } from "./content-security-policy.ts";
import type { Ctx } from "./context.ts";
import { logoSource } from "./images.ts";
import { atBodyStart } from "./insert-html.ts";
import { pageMarks } from "./marks.ts";
import { renderInSlices } from "./render-in-slices.ts";
import { addressWithLink, requestedLink } from "./return-link.ts";
import { templatesOf } from "./templates.ts";

export type Variables = Record<string, unknown> & {
  pageData?: Partial<PageData>;
  /** What the page is about, for expressions in the title and the logo. Templates do not see it. */
  subject?: Pick<RootSources, "app" | "instance">;
};

/** A title or a logo that fails, as one about the user does on the login page, must not take the page with it. */
function evaluate(
  c: Ctx,
  key: string,
  template: string | undefined,
  subject: Variables["subject"],
): string | undefined {
  if (!template?.includes("#{")) return template;
  const { caller, client, log } = c.var;
  try {
    return evaluateToString(
      template,
      createRoots({ ...subject, user: caller?.user, serverName: serverNameOf(client) }),
    );
  } catch (error) {
    if (caller) log.warn(`Leaving out ${key}, because its expression failed`, error);
    return undefined;
  }
}

function hasPublishedPages({ var: { config, caller, apps } }: Ctx): boolean {
  if (!caller || caller.user.anonymous || !isPublishingOn(config)) return false;
  const { user, isAdmin } = caller;
  if (isAdmin || mayPublish(config, user)) return true;
  return apps.list().some(({ maintainers }) => maintainers && isListed(config, user, maintainers));
}

/** What every template can use, with `own` on top. */
export async function pageVariables(c: Ctx, page: string, { subject, ...own }: Variables): Promise<Variables> {
  const { config, caller, nonce, log, configWarning } = c.var;
  const applicationName = config.spring.application.name;
  const isLoggedIn = caller !== undefined && !caller.user.anonymous;
  const signsOutAtProvider = caller?.user.identity?.method === "saml" && config.saml.logoutMethod === "SAML";
  const known = {
    page,
    contextPath: `${config.contextPath}/`,
    resourcePrefix: resourcePrefix(config),
    applicationName,
    spInstance: config.revision,
    heartbeatRate: config.heartbeatRate,
    myAppsMode: config.myAppsMode,
    allowTransferApp: config.allowTransferApp && !couldSignIn(caller?.user, config),
    pauseSupported: false,
  };
  return {
    ...known,
    application_name: applicationName,
    nonce,
    title: evaluate(c, "proxy.title", config.title, subject) || applicationName,
    logo: await logoSource(config, evaluate(c, "proxy.logo-url", config.logoUrl, subject), log),
    defaultLogo: assetUrl(config, "berth.svg"),
    favicon: config.faviconPath ? `${known.resourcePrefix}/favicon` : assetUrl(config, "berth.svg"),
    bodyClasses: config.bodyClasses,
    showNavbar: !config.hideNavbar && c.req.query("sp_hide_navbar") !== "true",
    mainPage: known.contextPath,
    logoutUrl: `${known.contextPath}${signsOutAtProvider ? "saml/logout" : "logout"}`,
    loginUrl: addressWithLink(c, "/login", page === "app" ? requestedLink(c) : undefined),
    isLoggedIn,
    canSignIn: !isLoggedIn && config.authentication !== "none",
    userName: caller?.user.name,
    userGroups: caller?.user.groups ?? [],
    isAdmin: caller?.isAdmin ?? false,
    configWarning: caller?.isAdmin ? configWarning : undefined,
    hasApiKeys: isLoggedIn && config.apiKeyMaxDays > 0,
    showsPublishing: page !== "app" && hasPublishedPages(c),
    isSupportEnabled: Boolean(config.support.mailToAddress),
    announcements: shownAnnouncements(c),
    isMaintenance: c.var.announcements.some(({ maintenance }) => maintenance),
    ...own,
    pageData: { ...known, marks: pageMarks(c, page), ...own.pageData },
  };
}

/** An operator's page that has no place for announcements gets them at the top of its body. */
async function withAnnouncements(c: Ctx, name: string, html: string, globals: Variables): Promise<string> {
  const isMissing = ANNOUNCING_PAGES.includes(name) && !html.includes("data-announcements");
  if (c.var.announcements.length === 0 || !isMissing) return html;
  const banner = await renderInSlices(templatesOf(c.var.config).builtIn, "fragments/added-announcements", globals);
  return atBodyStart(html, banner);
}

/** Undefined where the page is not Thymeleaf's, or its template fails. */
async function thymeleafPage(c: Ctx, name: string, globals: Variables): Promise<string | undefined> {
  const { config, client, log } = c.var;
  const { thymeleafPages, hasOwnAppPage } = templatesOf(config);
  const isWanted = thymeleafPages.includes(name) || (globals.hasThymeleafForm && !hasOwnAppPage);
  // On an instance's host, the addresses of a template's files belong to the app.
  if (!isWanted || instanceIdOfHost(client.host)) return undefined;
  try {
    const { renderThymeleafPage } = await import("./thymeleaf/render.ts");
    return await renderThymeleafPage(c, name, globals);
  } catch (error) {
    log.warn(`Using the built-in page "${name}", because Thymeleaf could not be rendered`, error);
    return undefined;
  }
}

/** Renders the template `name`, escaping all that it prints. If the operator's fails, the built-in one is used. */
export async function renderPage(
  c: Ctx,
  name: string,
  own: Variables = {},
  status: ContentfulStatusCode = 200,
): Promise<Response> {
  const { themed, builtIn, hasOverrides } = templatesOf(c.var.config);
  const globals = await pageVariables(c, name, own);
  const inThymeleaf = await thymeleafPage(c, name, globals);
  const hasOwnMarkup = inThymeleaf !== undefined || !!own.parameterFragment;
  const isThemed = hasOverrides || hasOwnMarkup || String(own.notificationMessage).includes("<");
  c.header(
    "Content-Security-Policy",
    contentSecurityPolicy({ nonce: c.var.nonce, isThemed, postsElsewhere: name === "saml-request" }),
  );
  try {
    const page = inThymeleaf ?? (await renderInSlices(themed, name, globals));
    return c.html(await withAnnouncements(c, name, page, globals), status);
  } catch (error) {
    if (!hasOverrides) throw error;
    c.var.log.warn(`Using the built-in page "${name}", because a template in template-path failed`, error);
    return c.html(await renderInSlices(builtIn, name, globals), status);
  }
}
