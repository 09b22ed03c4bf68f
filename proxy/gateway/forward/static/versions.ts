// Whether a URL changes with its content. A miss costs a 304, and a false match leaves a stale file for a year.

/** A `hash` is evidence by itself. A `version` is only if the app also says that the file does not change. */
export type VersionMark = "hash" | "version";

/** Longer URLs are not a bundler's. */
const MAX_URL_LENGTH = 1024;

/** Jupyter, RStudio and Gradio serve the user's own files here, whatever their names. */
const USER_FILES = /\/files\/|\/file[=_]/;
const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/gi;

/** Dash's package version and modification time. */
const BUILD_STAMP = /\.v\d+_\w+m\d{9,}\./;
const HEX_IN_NAME = /[.-]([\da-f]{8,})(?=\.)/g;
const HEX_IN_QUERY = /[?&](?:v|ver|version|hash)=([\da-f]{8,})(?=&|$)/g;
/** Vite's and Rollup's: eight characters of Base64. */
const BASE64_IN_NAME = /[.-]([\w-]{8})\.\w+$/;

const VERSION_IN_PATH = /\d\.\d|[/.@_-]v\d+[/._-]|[/.-](?=[a-f]*\d)(?=\d*[a-f])[\da-f]{8,}[/.]/;
const VERSION_IN_QUERY = /[?&](?:v|ver|version|hash|rev|m)=[^&]/;

export function versionMarkOf(url: string): VersionMark | undefined {
  if (url.length > MAX_URL_LENGTH) return undefined;
  const queryAt = url.includes("?") ? url.indexOf("?") : url.length;
  const path = url.slice(0, queryAt).replace(UUID, "");
  const query = url.slice(queryAt);
  if (USER_FILES.test(path)) return undefined;
  const name = path.slice(path.lastIndexOf("/") + 1);
  const hexes = [...name.matchAll(HEX_IN_NAME), ...query.matchAll(HEX_IN_QUERY)];
  if (BUILD_STAMP.test(name) || hexes.some(([, hex = ""]) => isHexHash(hex))) return "hash";
  const base64 = BASE64_IN_NAME.exec(name)?.[1] ?? "";
  if (/\/(?:assets|static)\//.test(path) && looksRandom(base64)) return "hash";
  return /.[A-Z\d]/.test(base64) || VERSION_IN_PATH.test(path) || VERSION_IN_QUERY.test(query) ? "version" : undefined;
}

/** Not a number, a word, a code such as `e09000001` or `ab123456c`, or a date such as `01feb2024`. */
const isHexHash = (hex: string): boolean =>
  hex.length >= 16
    ? /\d/.test(hex) && /[a-f]/.test(hex)
    : /\d[a-f]+\d+[a-f]|[a-f]\d+[a-f]+\d/.test(hex) && !/20[0-4]\d/.test(hex);

/** Mixed case, without a syllable or a number. */
const looksRandom = (text: string): boolean =>
  /[A-Z].*[A-Z]/.test(text) &&
  /[a-z].*[a-z]/.test(text) &&
  !/\d{3}|[a-z]{4}|[A-Za-z][aeiouy][a-z]|[AEIOUaeiou][a-z]{2}|[A-Za-z][a-z][aeiouy]/.test(text);
