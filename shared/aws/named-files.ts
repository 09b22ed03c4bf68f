// The files that a configuration names besides its imports: templates, logos, environment files and keystores.
import { isAbsolute, join, parse, relative, sep } from "node:path";
import type { App, Config, FileAccess } from "../config/index.ts";
import { diskFiles } from "../config/sources/files.ts";

/** Where an archive keeps the files that the configuration names by an absolute path. */
const ABSOLUTE_FOLDER = ".absolute";

type Change = (path: string) => string;
type Value = string | undefined;

const FILE_URL = /^(file:(?:\/\/)?)(.+)$/s;

function changePaths(config: Config, change: Change): Config {
  const path = (value: Value): Value => value && change(value);
  const url = (value: Value): Value => value?.replace(FILE_URL, (_, scheme, rest) => scheme + change(rest));
  const either = (value: Value): Value => (value && /^\w{2,}:/.test(value) ? url(value) : path(value));
  const inApp = (app: App): App => ({
    ...app,
    logoUrl: url(app.logoUrl),
    faviconPath: path(app.faviconPath),
    containerEnvFile: path(app.containerEnvFile),
  });
  const { saml } = config;
  return {
    ...config,
    templatePath: path(config.templatePath),
    logoUrl: url(config.logoUrl),
    faviconPath: path(config.faviconPath),
    saml: { ...saml, keystore: either(saml.keystore), idpMetadataUrl: either(saml.idpMetadataUrl) },
    ldap: config.ldap.map((server) => ({
      ...server,
      caFile: either(server.caFile),
      clientCertFile: either(server.clientCertFile),
      clientKeyFile: either(server.clientKeyFile),
    })),
    apps: config.apps.map(inApp),
  };
}

/** As they are written, so they may be relative or hold an expression. */
export function namedPaths(config: Config): string[] {
  const paths = new Set<string>();
  changePaths(config, (path) => {
    paths.add(path);
    return path;
  });
  return [...paths];
}

export function isInside(folder: string, path: string): boolean {
  const steps = relative(folder, path);
  return steps.split(sep)[0] !== ".." && !isAbsolute(steps);
}

/** Where an absolute path of the machine that deployed lies below `root`. */
export const relocated = (path: string, root: string): string =>
  join(root, ABSOLUTE_FOLDER, path.slice(parse(path).root.length));

/** Points absolute paths into an archive that was unpacked at `root`. Relative ones lead there already. */
export function relocate(config: Config, root: string): Config {
  const moved = changePaths(config, (path) => (isAbsolute(path) ? relocated(path, root) : path));
  // This one also names the identity provider, so it must read the same in every replica and every revision.
  const { idpMetadataUrl } = config.saml;
  return { ...moved, saml: { ...moved.saml, idpMetadataUrl }, idpMetadataAt: moved.saml.idpMetadataUrl };
}

/** Lets the loader's checks find those files, and nothing else of this machine. */
export function archiveFiles(root: string): FileAccess {
  const inArchive = (path: string): string => (isInside(root, path) ? path : relocated(path, root));
  return {
    stat: (path) => diskFiles.stat(inArchive(path)),
    read: (path) => diskFiles.read(inArchive(path)),
    list: (path) => diskFiles.list(inArchive(path)),
  };
}
