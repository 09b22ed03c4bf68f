// Renders an operator's Thymeleaf for `berth check`, since only that shows a property or a method that is not there.
import { createLogger } from "../../../shared/base/log/logger.ts";
import { catalogOf } from "../../../shared/catalog/catalog.ts";
import { describeFault } from "../../../shared/config/checks/templates.ts";
import type { App, Config, Problem } from "../../../shared/config/index.ts";
import { isThymeleafForm, operatorTemplates, thymeleafPages } from "../../../shared/config/templates.ts";
import { FORM, thymeleafSources, thymeleafTemplates } from "../../../shared/config/thymeleaf.ts";
import { TemplateError, type Templates } from "../../../shared/thymeleaf/index.ts";
import { templateContext } from "../core/thymeleaf/context.ts";
import { LargeImages } from "../core/thymeleaf/large-images.ts";
import { parameterForm } from "./parameter-form.ts";

type Found = Pick<Problem, "key" | "message" | "breaking">;

const KEY = "proxy.template-path";
/** Templates take a name apart at its `@`, and show the first group. */
const USER = { name: "first.last@example.com", groups: ["USERS"] };

/** A null, or anything about the user, may be the sample's own doing. */
const IS_DOUBTFUL = /\bnull\b|\bUser has no /;

function sampleGlobals(config: Config, page: string, app: App | undefined): Record<string, unknown> {
  const { contextPath, myAppsMode, allowTransferApp } = config;
  const flags = { showNavbar: true, isLoggedIn: true, isAdmin: true, isSupportEnabled: true, pauseSupported: false };
  return {
    ...{ page, myAppsMode, allowTransferApp, ...flags },
    ...{ title: config.title, contextPath: `${contextPath}/`, resourcePrefix: contextPath, logoutUrl: contextPath },
    ...(page === "app" && { appName: app?.id, appTitle: app?.displayName, appInstance: "_" }),
    ...(page === "error" && { status: 404, shortError: "Not found", description: "There is no such page." }),
    ...(page === "login" && { error: "failed", csrfToken: "token" }),
  };
}

export async function tryTemplates(config: Config): Promise<Found[]> {
  const log = createLogger({ write: () => undefined });
  const real = catalogOf(config);
  const open = real.list().map((app) => ({ ...app, locked: false, access: { groups: [], users: [] } }));
  const apps = { ...real, list: () => open };
  const found: Found[] = [];
  const withheld = new Set<string>();

  async function attempt(templates: Templates, name: string, key: string, app: App | undefined): Promise<void> {
    // Loading the configuration has reported those.
    if (templates.faults(name).some(({ isFatal }) => isFatal)) return;
    const page = name === FORM ? "app" : name;
    const form = app && page === "app" ? await parameterForm(app, { config, user: USER, log }) : undefined;
    const globals = { ...sampleGlobals(config, page, app), ...form?.variables };
    const request = { method: "GET", url: new URL("http://localhost/"), address: "127.0.0.1", header: () => undefined };
    let missing: string | undefined;
    const onVariable = (read: string, exists: boolean): void => {
      missing = exists ? undefined : read;
    };
    const onWithheld = (asked: string): unknown => withheld.add(asked);
    const facts = { config, apps, log, user: USER, request, globals, onVariable, onWithheld };
    try {
      await templates.render(name, await templateContext(facts, new LargeImages()));
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error;
      const { template, line } = error;
      const isDoubtful = IS_DOUBTFUL.test(error.message);
      if (isDoubtful && !missing) return;
      const message = isDoubtful ? `This page has no variable "${missing}". ${error.message}` : error.message;
      found.push({ key, message: describeFault({ template, line, message, isFatal: false }, [name]), breaking: true });
    }
  }

  const pages = thymeleafPages(operatorTemplates(config));
  const withForms = open.filter(({ parameters }) => isThymeleafForm(parameters?.template ?? ""));
  if (pages.length + withForms.length === 0) return [];
  const sources = thymeleafSources(config);
  const sample = open.find(({ parameters }) => parameters) ?? open[0];
  for (const page of pages) await attempt(thymeleafTemplates(sources), page, KEY, sample);
  for (const app of withForms) {
    const key = `proxy.specs[${open.indexOf(app)}].parameters.template`;
    await attempt(thymeleafTemplates(sources, app.parameters?.template), FORM, key, app);
  }
  if (withheld.size === 0) return found;
  const message = `A template asks @environment for ${[...withheld].join(", ")}, which it gets as not set, since a key can hold a secret. Write the value into the template, or into an app's template-properties.`;
  return [...found, { key: KEY, message }];
}
