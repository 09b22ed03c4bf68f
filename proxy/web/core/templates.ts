import { Liquid } from "liquidjs";
import { packagePath } from "../../../shared/base/package-path.ts";
import type { Config } from "../../../shared/config/index.ts";
import { isThymeleaf, operatorTemplates, readTemplates, thymeleafPages } from "../../../shared/config/templates.ts";
import { templateWithNonces } from "./nonces.ts";

/** Under this prefix a built-in template stays within reach of the one that replaces it. */
const BUILT_IN = "berth/";

interface Templates {
  /** The operator's templates, with the built-in ones for the rest. */
  themed: Liquid;
  builtIn: Liquid;
  hasOverrides: boolean;
  /** The operator has an app page in Liquid. */
  hasOwnAppPage: boolean;
  thymeleafPages: string[];
}

function engine(sources: Array<[name: string, source: string]>): Liquid {
  const templates = Object.fromEntries(sources);
  // The pages are in English. Without a locale Liquid asks `Intl` for the machine's, which takes 8 MB of memory.
  return new Liquid({
    templates,
    outputEscape: "escape",
    cache: true,
    relativeReference: false,
    jsTruthy: true,
    locale: "en-US",
  });
}

function load(config: Config): Templates {
  const builtIn = readTemplates(packagePath("proxy/templates")).flatMap(({ name, source }): Array<[string, string]> => {
    const template = templateWithNonces(source);
    return [
      [name, template],
      [BUILT_IN + name, template],
    ];
  });
  const own = operatorTemplates(config);
  const overrides = own
    .filter((template) => !isThymeleaf(template))
    .map(({ name, source }): [string, string] => [name, templateWithNonces(source)]);
  return {
    themed: engine([...builtIn, ...overrides]),
    builtIn: engine(builtIn),
    hasOverrides: overrides.length > 0,
    hasOwnAppPage: overrides.some(([name]) => name === "app"),
    thymeleafPages: thymeleafPages(own),
  };
}

const loaded = new WeakMap<Config, Templates>();

/** Read once for each configuration. */
export function templatesOf(config: Config): Templates {
  const templates = loaded.get(config) ?? load(config);
  loaded.set(config, templates);
  return templates;
}
