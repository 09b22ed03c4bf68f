// What ShinyProxy's templates load: jQuery, Bootstrap 3, Font Awesome 4, Handlebars, and ShinyProxy's own scripts.
import { readFile } from "node:fs/promises";
import { packagePath } from "../../../shared/base/package-path.ts";
import { bundledFiles } from "../../http/asset-urls.ts";

const ANY = "[\\d.-]+";

/** Templates name many versions, and get the one that is here. */
const ADDRESSES = [
  `^/(?:webjars/bootstrap/(?:3${ANY}/)?)?(?:css|js|fonts)/(bootstrap(?:-theme)?|glyphicons-halflings-regular)`,
  `^/webjars/jquery/(?:${ANY}/)?(jquery)`,
  `^/webjars/font-?awesome/(?:4${ANY}/)?(?:css|fonts)/(font-awesome|fontawesome-webfont)`,
  `^/webjars/handlebars/(?:${ANY}/)?(handlebars\\.runtime)`,
].map((start) => new RegExp(`${start}(?:\\.min)?(\\.(?:css|js|woff2))$`));

const SHINYPROXY_SCRIPT = /^\/(js\/shiny(\.\w+)?|handlebars\/precompiled)\.js$/;

/** `path` is below the context path and the version. */
export async function libraryFile(path: string): Promise<Buffer<ArrayBuffer> | undefined> {
  if (SHINYPROXY_SCRIPT.test(path)) return bundledFiles().get("shiny.js");
  const [, name, ending] = ADDRESSES.map((address) => address.exec(path)).find(Boolean) ?? [];
  return name ? readFile(packagePath("dist/libraries", name + ending)).catch(() => undefined) : undefined;
}
