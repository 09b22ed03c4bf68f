import { InvalidArgumentError } from "commander";
import { stringify } from "yaml";
import { ConfigCommand, pair, readJson } from "./arguments.ts";

interface ExplainOptions {
  user: string;
  groups?: string;
  claims?: string;
  param?: Record<string, string>;
  json?: true;
  settings: Record<string, string>;
}

function addParameter(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [id, value] = pair(text) ?? [];
  if (id === undefined || value === undefined) throw new InvalidArgumentError("Write it as ID=VALUE.");
  return { ...earlier, [id]: value };
}

export const explainCommand = new ConfigCommand("explain")
  .description("Show whether a user may start an app and why, and what the back end would be asked")
  .argument("<file>", "The configuration")
  .argument("<app>", "The app's id")
  .requiredOption("--user <name>", "The user's name")
  .option("--groups <a,b>", "Their groups (default: those in the claims, or in proxy.users)")
  .option("--claims <file>", "JSON with their OpenID claims, SAML attributes, LDAP dn or web service reply")
  .option("--param <id=value>", "A parameter, by the name that the form shows; repeat for each", addParameter)
  .option("--json", "Print the result as JSON")
  .addHelpText(
    "after",
    "\nIt reads only the files, so it knows nothing of running instances, blocked users or maintenance.\n" +
      'It exits with 1 if the start would fail or cannot be explained, and otherwise with 0, also for "may not".',
  )
  .action(async (file: string, appId: string, { user, groups, claims, param, json, settings }: ExplainOptions) => {
    const { explain } = await import("../../shared/lifecycle/explain/explain.ts");
    const { loginFrom } = await import("./claims.ts");
    const given = claims === undefined ? undefined : await readJson(claims);
    const listed = groups?.split(",").map((group) => group.trim());
    const explanation = await explain(file, {
      appId,
      userName: user,
      groups: listed?.filter(Boolean),
      parameters: param,
      overrides: settings,
      login: given === undefined ? undefined : (config) => loginFrom(given, user, config),
    });
    if (explanation.error) process.exitCode = 1;
    if (json) return console.log(JSON.stringify(explanation, null, 2));

    const { allowed, reason, note, error, backend, request, ...rest } = explanation;
    console.log(`${user} ${allowed ? "may" : "may not"} start "${appId}": ${reason}.`);
    if (note) console.log(note);
    if (error) console.log(`The start would fail: ${error}`);
    const yaml = (value: unknown): string => stringify(value, { aliasDuplicateObjects: false, lineWidth: 0 });
    if (rest.limits) console.log(`\n${yaml(rest)}`);
    if (request !== undefined) console.log(`The ${backend} back end would be asked:\n\n${yaml(request)}`);
  });
