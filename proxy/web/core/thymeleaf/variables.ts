// ShinyProxy's page variables, made from those of Berth's own pages.
import type { Config } from "../../../../shared/config/index.ts";
import { methods } from "../../../../shared/spel/java/signatures.ts";
import { Text } from "../../../../shared/spel/java/text.ts";
import { type Entry, fromPlain, JavaMap, JavaObject } from "../../../../shared/spel/java/values.ts";
import { bean, getters, own, userBean } from "../../../../shared/spel/roots/bean.ts";
import type { WireInstance } from "../../../browser/wire.ts";
import { cleanedHtml } from "../inline-html.ts";
import { htmlWithNonces } from "../nonces.ts";
import { queryMap } from "./beans.ts";

/** Plain data, or a function that gives a value when it is asked for. */
export type Model = Record<string, unknown>;

const LIBRARIES = {
  bootstrapCss: "/css/bootstrap.css",
  bootstrapJs: "/js/bootstrap.js",
  jqueryJs: "/webjars/jquery/3.7.1/jquery.min.js",
  handlebars: "/webjars/handlebars/4.7.9/handlebars.runtime.min.js",
  fontAwesomeCss: "/webjars/fontawesome/4.7.0/css/font-awesome.min.css",
};

const UNCHANGED = `application_name page contextPath mainPage spInstance showNavbar isLoggedIn isAdmin isSupportEnabled
  pauseSupported allowTransferApp myAppsMode heartbeatRate refreshOpenidEnabled appName parameterIds parameterValues
  parameterAllowedCombinations parameterFragment status`;

/** A user chooses these, or a part of them. */
const FROM_USERS = "appInstance appPath containerSubPath shortError";

/** Berth's own, for the built-in fragments and for anyone who wants them. */
const BERTH = "canSignIn loginUrl hasApiKeys showsPublishing showSwitchInstance hasParameterChoices favicon";

/** Without a full stop, which ShinyProxy's login page adds. */
const LOGIN_ERRORS: Record<string, string> = {
  failed: "The user name or password is not correct",
  expired: "This form has expired. Please sign in again",
  throttled: "Too many attempts. Wait a minute, then try again",
  busy: "Too many people are signing in at once. Try again in a moment",
};

const pick = (globals: Model, names: string, change = (value: unknown): unknown => value): Model =>
  Object.fromEntries(names.split(/\s+/).map((name) => [name, change(globals[name])]));

const usersText =
  (text: unknown, fromUser = true): unknown =>
  (): unknown =>
    fromPlain(text, fromUser);

const withReference = (text: unknown, { reference }: Model): unknown =>
  text && reference ? `${text} Reference for support: ${reference}` : text;

function loginError(globals: Model): unknown {
  const { error, errorText } = globals;
  return error && (own(LOGIN_ERRORS, String(error)) ?? String(withReference(errorText, globals)).replace(/\.$/, ""));
}

function instanceBean(instance: WireInstance): unknown {
  const runtimeValue = (key: string): unknown => own<unknown>(instance.runtimeValues, key);
  const table = methods({ "getRuntimeValue(string)": (key) => fromPlain(runtimeValue(key)?.toString(), true) });
  return userBean("Proxy", instance.id, { ...instance }, table);
}

/** With its description. Its id makes it a key of its own in a map. */
async function definitionBean(definition: Model & { description?: string }): Promise<Entry> {
  const description = await cleanedHtml(definition.description);
  const table = getters({ ...pick(definition, "id displayName displayNameOrId defaultValue"), description });
  return [
    new JavaObject("ParameterDefinition", table, { text: () => new Text(String(definition.id)) }),
    fromPlain(description),
  ];
}

async function appPageModel(globals: Model): Promise<Model> {
  const { appInstance, appTitle, isPublished, proxy, parameterDefaults } = globals;
  const definitions = globals.parameterDefinitions as Array<Model & { description?: string }> | undefined;
  const described = await Promise.all((definitions ?? []).map(definitionBean));
  return {
    appTitle: usersText(appTitle, isPublished === true),
    appInstanceDisplayName: usersText(appInstance === "_" ? "Default" : appInstance),
    proxy: proxy && instanceBean(proxy as WireInstance),
    parameterDefinitions: definitions && described.map(([definition]) => definition),
    cleanedAppParameterDescriptions: () => new JavaMap(described),
    parameterDefaults: parameterDefaults ?? definitions?.map(() => 0),
  };
}

export async function pageModel(config: Config, globals: Model, url: URL): Promise<Model> {
  // A template passes these through `@{…}`, which adds the context path.
  const belowContext = (path: unknown): string => String(path).slice(config.contextPath.length);
  const description = usersText(withReference(globals.description, globals));
  const error = loginError(globals);
  // A refused form is answered in place, where ShinyProxy redirects to `?error`.
  const query = new URLSearchParams(error && !url.searchParams.has("error") ? `${url.searchParams}&error` : url.search);
  // Only the login form needs one. Other requests are checked by their origin.
  const token = globals.csrfToken ?? "";
  return {
    ...LIBRARIES,
    ...pick(globals, UNCHANGED),
    ...pick(globals, FROM_USERS, (text) => usersText(text)),
    ...pick(globals, "resourcePrefix logoutUrl", belowContext),
    ...(globals.page === "app" && (await appPageModel(globals))),
    berth: pick(globals, BERTH, (value) => value ?? false),
    title: usersText(globals.title, config.title.includes("#{")),
    bodyClasses: config.bodyClasses.join(" "),
    notificationMessage:
      config.notificationMessage && htmlWithNonces(config.notificationMessage, String(globals.nonce)),
    maxInstances: 0,
    description,
    message: description,
    error: usersText(error),
    url: usersText(globals.url && new URL(String(globals.url), url).href),
    param: () => queryMap(query),
    session: {},
    response: bean("HttpServletResponse", { status: globals.status ?? 200 }),
    _csrf: bean("CsrfToken", { token, parameterName: "_csrf", headerName: "X-CSRF-TOKEN" }),
  };
}
