import type { Config } from "../config/index.ts";
import { type PublishedApp, variablesOf } from "../model/published.ts";
import type { Publishing } from "./context.ts";

/** A shorter value, such as `true`, is no secret, and hiding it would garble the output. */
const MIN_LENGTH = 6;

function mirrorPasswords({ publishing }: Config): string[] {
  return [publishing.pythonIndexUrl, publishing.rRepositoryUrl].flatMap((url) => {
    const { username, password } = url ? new URL(url) : { username: "", password: "" };
    return password || username;
  });
}

/** Hides the app's variables in a deploy's output, which is kept. It guards against accidents, not against the app. */
export function withoutSecrets(
  { store, config }: Pick<Publishing, "store" | "config">,
  app: PublishedApp,
): (text: string) => string {
  const secrets = [...Object.values(variablesOf(app, store.sealer)), ...mirrorPasswords(config())]
    .flatMap((value) => value.split("\n"))
    .map((line) => line.trim())
    .filter((line) => line.length >= MIN_LENGTH)
    .sort((one, other) => other.length - one.length);
  return (text) => secrets.reduce((masked, secret) => masked.replaceAll(secret, "[hidden]"), text);
}
