import { isAbsolute, relative, resolve, sep } from "node:path";
import type { App } from "../config.ts";
import { staticServer } from "../presets.ts";
import { whyNotAtSignIn } from "../sign-in-starts.ts";
import { chosenLogins } from "./logins.ts";
import { type Check, eachApp, type Report, repeats } from "./report.ts";

export const headerName = /^[\w!#$%&'*+.^`|~-]+$/;

export const checkAppIds: Check = ({ apps }, report) => {
  for (const { value, index, first } of repeats(apps.map(({ id }) => id))) {
    const { file, line } = report.placeOf(`proxy.specs[${first}].id`);
    const sameFile = file === report.placeOf(`proxy.specs[${index}].id`).file;
    const where = sameFile && line ? `on line ${line}` : `in ${file}`;
    if (value) report.error(`proxy.specs[${index}].id`, `The app ${where} is also called ${value}. Rename one.`);
  }
  for (const [index, { id }] of apps.entries()) {
    const key = `proxy.specs[${index}].id`;
    if (id.trim() === "") report.error(key, "This needs a value.");
    else if (/[/\\]|^\.\.?$/.test(id))
      report.breaks(key, "An id is one part of a URL, so this app cannot be opened. Rename it.");
  }
};

export const checkStartable = eachApp((app, key, report, { containerBackend, baseDir }) => {
  const isProcess = containerBackend === "process";
  if (report.isSet(`${key}.container-args[0]`) && app.containerCmd.length === 0) {
    report.error(
      `${key}.container-args`,
      "The app has no command to add these to. Write the whole of it in container-cmd.",
    );
  }
  if (isProcess) checkFolders(app, key, report, baseDir);
  else if (app.containerWorkingDir && !/^([/\\]|#\{|[a-z]:)/i.test(app.containerWorkingDir)) {
    report.error(`${key}.container-working-dir`, "In a container this must be an absolute path, such as /app.");
  }
  if (app.externalUrl || app.serviceUrl || (isProcess ? app.containerCmd.length > 0 : app.containerImage)) return;
  report.breaks(`${key}.${isProcess ? "container-cmd" : "container-image"}`, "Without this the app cannot start.");
});

/** The folders of an app on the process back end, as far as they are known before it starts. */
function checkFolders(app: App, key: string, report: Report, baseDir: string): void {
  const cwd = resolve(baseDir, app.containerWorkingDir ?? "");
  if (cwd.includes("#{")) return;
  if (app.containerWorkingDir && !report.fileAccess.stat(cwd)?.folder) {
    report.breaks(`${key}.container-working-dir`, `There is no folder ${cwd}, so the app cannot start.`);
  }
  const [, script, folder = ""] = app.containerCmd;
  if (app.type !== "static" || app.serviceUrl || script !== staticServer()) return;
  const way = relative(resolve(cwd, folder), baseDir);
  // The file server hands out nothing above its folder, and no name that starts with a dot.
  if (way.split(sep).some((name) => name.startsWith(".")) || isAbsolute(way)) return;
  report.error(
    `${key}.type`,
    "This would serve the configuration itself. Put the files in a folder of their own, and name it in container-working-dir.",
  );
}

export const checkTraffic = eachApp((app, key, report) => {
  for (const { value, index } of repeats(["default", ...app.additionalPortMappings.map(({ name }) => name)])) {
    report.error(`${key}.additional-port-mappings[${index - 1}].name`, `The app already has a port called ${value}.`);
  }
  for (const name of Object.keys(app.httpHeaders).filter((each) => !headerName.test(each))) {
    report.error(`${key}.http-headers.${name}`, "This is not a header name. Use letters, digits and dashes.");
  }
});

export const checkCustomHeaders: Check = ({ apiSecurity }, report) => {
  for (const [index, { name, value }] of apiSecurity.customHeaders.entries()) {
    const key = `proxy.api-security.custom-headers[${index}]`;
    if (!headerName.test(name))
      report.error(`${key}.name`, "This is not a header name. Use letters, digits and dashes.");
    if (/[^\t -~\u0080-\u00ff]/.test(value.trim()))
      report.error(`${key}.value`, "A header's value must be one line of Latin-1 text.");
  }
};

export const checkTemplateGroups: Check = ({ apps, templateGroups }, report) => {
  const known = new Set(templateGroups.map(({ id }) => id));
  for (const [index, { templateGroup }] of apps.entries()) {
    if (!templateGroup || known.has(templateGroup)) continue;
    report.warn(
      `proxy.specs[${index}].template-group`,
      `proxy.template-groups has no group with the id ${templateGroup}.`,
    );
  }
};

export const checkRegistry = eachApp((app, key, report) => {
  const given = [app.dockerRegistryDomain, app.dockerRegistryUsername, app.dockerRegistryPassword].filter(Boolean);
  if (given.length === 0 || given.length === 3) return;
  report.warn(key, "Signing in to a registry needs docker-registry-domain, -username and -password. One is missing.");
});

const MATCHES_NOBODY =
  "Nobody signs in with authentication: none, so this matches nobody. ShinyProxy up to 3.1 left such an app open. " +
  "Remove the rule to open the app, or set up a login.";

const SEES_VISITOR =
  "Nobody signs in with authentication: none, so this sees only a random name and the group ANONYMOUS. " +
  "Remove the rule to open the app, or set up a login.";
const READS_USER = /\b(userId|groups|oidcUser|keycloakUser|samlCredential|ldapUser|webServiceUser)\b/;

export const checkAccessRules = eachApp(({ access, public: isPublic }, key, report) => {
  if (isPublic && !access.expression && access.users.length + access.groups.length > 0) {
    report.breaks(`${key}.public`, "No visitor can match access-users or access-groups. Remove those, or this.");
  }
  const { commentedOut } = report.binding;
  const nobodySignsIn = chosenLogins(report.binding).includes("none");
  const warn = (name: string, message: string, level: "warn" | "breaks" = "warn"): void => {
    const rule = `${key}.access-${name}`;
    if (report.isSet(rule) && !commentedOut.has(rule)) report[level](rule, message);
  };
  const empty = "This rule is empty, so it keeps nobody out. Fill it in, or remove it.";
  for (const name of ["users", "groups"] as const) {
    if (access[name].length === 0) warn(name, empty);
    else if (nobodySignsIn) warn(name, MATCHES_NOBODY, "breaks");
  }
  for (const [name, text] of Object.entries({
    expression: access.expression,
    "strict-expression": access.strictExpression,
  })) {
    if (!text?.trim()) warn(name, empty);
    else if (!/#\{|^\s*(true|false)\s*$/i.test(text))
      warn(name, "This is plain text, and never true. Write it inside #{…}.", "breaks");
    else if (nobodySignsIn && READS_USER.test(text) && !text.includes("ANONYMOUS")) warn(name, SEES_VISITOR, "breaks");
  }
});

export const checkSignInStarts = eachApp((app, key, report) => {
  if (app.unopenedTimeout <= 0) report.error(`${key}.unopened-timeout`, "This must be more than 0, such as 10m.");
  if (!app.startAtSignIn) return;
  const nobodySignsIn = chosenLogins(report.binding).includes("none");
  const reason = nobodySignsIn ? "nobody signs in with authentication: none" : whyNotAtSignIn(app);
  if (reason) report.warn(`${key}.start-at-sign-in`, `This has no effect, because ${reason}.`);
});
