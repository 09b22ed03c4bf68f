import type { Viewer } from "../../../../shared/access/rules.ts";
import type { AppCatalog } from "../../../../shared/catalog/catalog.ts";
import type { KNOWN_NAMES } from "../../../../shared/config/thymeleaf.ts";
import type { User } from "../../../../shared/model/user.ts";
import { fromPlain, type Value } from "../../../../shared/spel/java/values.ts";
import { own } from "../../../../shared/spel/roots/bean.ts";
import type { TemplateContext } from "../../../../shared/thymeleaf/context.ts";
import { visitorOf } from "../../../auth/visitor.ts";
import {
  authenticationBean,
  authoritiesOf,
  backendBean,
  environmentBean,
  type PageRequest,
  requestBean,
  userServiceBean,
} from "./beans.ts";
import type { LargeImages } from "./large-images.ts";
import { appsModel } from "./specs.ts";
import { type Model, pageModel } from "./variables.ts";

export interface PageFacts extends Omit<Viewer, "user"> {
  user?: User;
  apps: AppCatalog;
  request: PageRequest;
  /** What the built-in page would get. */
  globals: Model;
  /** Told of each key that `@environment` keeps from a template. */
  onWithheld?(key: string): void;
  /** Told of each variable that is read, and whether the page has one of that name. */
  onVariable?(name: string, exists: boolean): void;
}

type Named<Kind extends keyof typeof KNOWN_NAMES> = Record<(typeof KNOWN_NAMES)[Kind][number], () => Value>;

/** Makes each value when it is first asked for, since most pages use few. */
function lookUp(model: Model): (name: string) => Value | undefined {
  const made = new Map<string, Value>();
  return (name) => {
    if (!made.has(name) && Object.hasOwn(model, name)) {
      const entry = own(model, name);
      made.set(name, fromPlain(typeof entry === "function" ? entry() : entry));
    }
    return made.get(name);
  };
}

export async function templateContext(facts: PageFacts, images: LargeImages): Promise<TemplateContext> {
  const { config, user, request, globals } = facts;
  const isAdmin = globals.isAdmin === true;
  const listsApps = globals.page === "index" || globals.page === "app";
  // The other pages list no apps, and must not pay for them: anyone can ask for an error page.
  const catalog = listsApps ? facts.apps : { ...facts.apps, list: () => [] };
  const apps = await appsModel(catalog, { ...facts, user: user ?? visitorOf("") }, images);
  const page = await pageModel(config, globals, request.url);
  const theRequest = (): Value => requestBean(request, config, user);
  const variable = lookUp({
    ...page,
    ...(listsApps && apps.variables),
    logo: images.shorten(globals.logo as string | undefined),
    request: theRequest,
  });
  const beans: Named<"beans"> = {
    thymeleaf: () => apps.helpers,
    authenticationBackend: () => backendBean(config, String(page.logoutUrl)),
    userService: () => userServiceBean(user, isAdmin),
    environment: () => environmentBean(config, facts.onWithheld),
  };
  const objects: Named<"objects"> = {
    authentication: () => authenticationBean(user),
    request: theRequest,
    httpServletRequest: theRequest,
  };
  return {
    variable(name) {
      const value = variable(name);
      facts.onVariable?.(name, value !== undefined);
      return value ?? null;
    },
    bean: lookUp(beans),
    object: lookUp(objects),
    contextPath: config.contextPath,
    security: { isAuthenticated: user !== undefined && !user.anonymous, authorities: authoritiesOf(user) },
    csrfToken: globals.csrfToken as string | undefined,
    nonce: globals.nonce as string,
  };
}
