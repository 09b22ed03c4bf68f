// Masks what `berth explain` prints. A secret is known by its value, or by the name that stands beside it.
import { type Config, maskSecrets, suggestsSecret } from "../../config/index.ts";

export const MASK = "********";
/** A shorter value would be found inside ordinary words. */
const SHORTEST_SECRET = 6;
/** In `--token= --no-browser` the value is empty. */
const ASSIGNMENT = /(?<![\w.-])([\w.-]+)( ?=(?: (?!-))?)("[^"]+"|'[^']+'|[^\s;&"']+)/g;
const OPTION = /(?<![\w.-])(--(?!no-)[\w.-]+)( +)("[^"]+"|'[^']+'|[^\s;&"'-][^\s;&"']*)/g;
/** Narrower than `suggestsSecret`, because a manifest's own fields have names such as `key` and `secretName`. */
const SECRET_FIELD = /(password|secret|token|api[-_]?key)$/i;

const textsIn = (value: unknown): string[] => {
  if (typeof value === "string") return [value];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(textsIn) : [];
};

/** The secrets that a `${…}` can copy into an app: those of the server's own settings and variables. */
export function serverSecrets({ apps: _apps, users: _users, ...settings }: Config): string[] {
  const shown = new Set(textsIn(maskSecrets(settings)));
  // PWD and OLDPWD are the shell's folders.
  const variables = Object.entries(process.env).filter(([name]) => suggestsSecret(name) && !/^(OLD)?PWD$/.test(name));
  return [...textsIn(settings).filter((text) => !shown.has(text)), ...variables.flatMap(([, value]) => value ?? [])];
}

/** Only what is plainly harmless is shown: a word that merely holds "key", a count of tokens, the path of a file. */
function isSecretArgument(name: string, value: string): boolean {
  const isCount = /(^|[-_.])(max|min|num)[-_]?([a-z]+[-_])?tokens$/i.test(name) && /^\d{1,7}$/.test(value);
  const isPath = /(file|path|dir)$/i.test(name) && /^\.{0,2}\/[\w./-]+$/.test(value);
  return !isCount && !isPath && suggestsSecret(name.replace(/keyboard|keyword|tokeni[sz]er/gi, ""));
}

function hideNamed(text: string): string {
  const hide = (_whole: string, name: string, between: string, value: string): string =>
    name + between + (isSecretArgument(name, value) ? MASK : hideNamed(value));
  return text
    .replace(/\b(Bearer|Basic) [\w.~+/=-]{8,}/g, `$1 ${MASK}`)
    .replace(ASSIGNMENT, hide)
    .replace(OPTION, hide);
}

function isSecretAt(parent: unknown, key: string, value: string): boolean {
  if (Array.isArray(parent)) {
    const before = String(parent[Number(key) - 1]);
    return /^(?!--no-)--?[\w.-]+$/.test(before) && isSecretArgument(before, value) && !value.startsWith("-");
  }
  const { name } = parent as { name?: unknown };
  return key === "value" ? typeof name === "string" && suggestsSecret(name) : SECRET_FIELD.test(key);
}

export function hideSecrets<T extends object>(data: T, known: string[]): T {
  // The longest first, so that one which contains another is hidden whole.
  const secrets = known.filter(({ length }) => length >= SHORTEST_SECRET).sort((a, b) => b.length - a.length);
  function hide(this: Record<string, unknown>, key: string, value: unknown): unknown {
    if (this.kind === "Secret" && (key === "data" || key === "stringData")) {
      return Object.fromEntries(Object.keys(value ?? {}).map((name) => [name, MASK]));
    }
    if (typeof value !== "string" || value === "") return value;
    if (isSecretAt(this, key, value)) return MASK;
    return hideNamed(maskSecrets(secrets.reduce((rest, secret) => rest.replaceAll(secret, MASK), value)));
  }
  return JSON.parse(JSON.stringify(data, hide));
}
