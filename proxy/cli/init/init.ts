import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, posix, relative, resolve } from "node:path";
import pMap from "p-map";
import { BerthError, describeError } from "../../../shared/base/errors.ts";
import { HIDDEN_FOLDER } from "../../../shared/config/main-file.ts";
import { usualFiles } from "../../../shared/config/sources/locations.ts";
import { KIND_NAMES } from "../../../shared/publishing/recognize/recognize.ts";
import { hashPassword } from "../../auth/methods/password-hash.ts";
import { type FoundApp, findApps, imagesOf, type Kind } from "./find.ts";
import { environmentIn } from "./folder.ts";
import { asImage, asProcess } from "./launch.ts";
import { isOnPath, missingFor, usesPython } from "./missing.ts";
import { shellPath } from "./shell.ts";
import { configText, type Entry, USER } from "./text.ts";

interface Planned extends Entry {
  app: FoundApp;
  toDo: Array<string | undefined>;
}

const NAMES: Record<Kind, string> = {
  ...KIND_NAMES,
  marimo: "A marimo app",
  voila: "A Voil\u00e0 dashboard",
  jupyter: "Notebooks in JupyterLab",
  image: "An image",
};

/** What the configuration would read as a placeholder or an expression. */
const SPECIAL = /[$#]\{|\$\(|\p{Cc}/u;

const pathOf = ({ folder, entrypoint }: FoundApp): string => posix.join(folder, entrypoint);

const refusal = (message: string, remedy: string): BerthError =>
  new BerthError({ code: "cannot_init", message, remedy });

/** Fit for an address and for an image's name, and not yet taken. */
function newId(name: string, taken: Set<string>): string {
  const words = name
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .match(/[a-z0-9]+/g);
  const stem = words?.join("-").slice(0, 50).replace(/-$/, "") ?? "app";
  let id = stem;
  for (let count = 2; taken.has(id); count++) id = `${stem}-${count}`;
  taken.add(id);
  return id;
}

/** A name that is an id as it stands is served first, so that `my app` cannot take the id of `my-app`. */
function idsOf(apps: FoundApp[]): Map<FoundApp, string> {
  const taken = new Set<string>();
  const rank = ({ name }: FoundApp): number => (newId(name, new Set()) === name ? 0 : 1);
  return new Map(apps.toSorted((a, b) => rank(a) - rank(b)).map((app) => [app, newId(app.name, taken)]));
}

/** The app's own, or that of a folder above it. */
function environmentOf(root: string, folder: string): string | undefined {
  const name = environmentIn(join(root, folder));
  if (name && !SPECIAL.test(name)) return join(root, folder, name);
  return folder === "." ? undefined : environmentOf(root, posix.dirname(folder));
}

async function planProcess(app: FoundApp, root: string, file: string): Promise<Omit<Planned, "id" | "name">> {
  const folder = join(root, app.folder);
  const workingDir = relative(dirname(file), folder);
  const environment = usesPython(app) ? environmentOf(root, app.folder) : undefined;
  const { keys, caveat } = asProcess(app);
  return {
    app,
    keys: { ...keys, ...(workingDir && { "container-working-dir": workingDir }) },
    bin: environment && relative(folder, join(environment, "bin")),
    toDo: [caveat, await missingFor(app, root, environment).catch(describeError)],
  };
}

function planImage(app: FoundApp, root: string, id: string): Omit<Planned, "id" | "name"> {
  const { keys, caveat } = asImage(app, id);
  const docker = isOnPath("docker") ? undefined : "docker is not on PATH. Install Docker.";
  return {
    app,
    keys,
    toDo: [docker, `Build its image: docker build -t ${id} ${shellPath(join(root, app.folder))}`, caveat],
  };
}

/** One server has one back end, so it runs either folders or images. */
function choose(root: string, wantsDocker: boolean): { apps: FoundApp[]; isDocker: boolean; leftOut: string[] } {
  const found = findApps(root);
  const isDocker = wantsDocker || (found.length > 0 && found.every(({ kind }) => kind === "image"));
  if (isDocker) {
    const apps = imagesOf(root, found);
    if (apps.length === 0) throw refusal(`${shellPath(root)} has no Dockerfile.`, "Add one, or leave out --docker.");
    const others = found.filter((app) => !apps.some(({ folder }) => folder === "." || folder === app.folder));
    return { apps, isDocker, leftOut: others.map((app) => `${pathOf(app)}: it has no Dockerfile.`) };
  }
  const objectionTo = (app: FoundApp): string | undefined => {
    if (app.kind === "image") return "it needs Docker, which berth init --docker uses.";
    return SPECIAL.test(pathOf(app))
      ? "its name would be read as a placeholder or an expression. Rename it."
      : undefined;
  };
  const leftOut = found.filter(objectionTo).map((app) => `${pathOf(app)}: ${objectionTo(app)}`);
  return { apps: found.filter((app) => !objectionTo(app)), isDocker, leftOut };
}

/** As the user can type it again. */
function berthCommand(): string {
  if (process.env.npm_command === "exec") return "npx berth";
  return isOnPath("berth") ? "berth" : `node ${shellPath(process.argv[1] ?? "")}`;
}

function summary(file: string, planned: Planned[], leftOut: string[], password: string): string {
  const section = (heading: string, lines: string[]): string[] =>
    lines.length > 0 ? [[heading, ...lines].join("\n  ")] : [];
  const found = planned.map(({ id, app }) => `${id}: ${NAMES[app.kind]}, from ${pathOf(app)}`);
  const toDo = planned.flatMap(({ id, toDo }) => toDo.flatMap((text) => (text ? `${id}: ${text}` : [])));
  const why = file.includes(HIDDEN_FOLDER) ? " It is in a hidden folder, so that the site does not serve it." : "";
  const named = file === resolve("application.yml") ? "" : ` ${shellPath(file)}`;
  return [
    ...(found.length > 0 ? section("Found:", found) : ["Found no app. The file shows how to add one."]),
    ...section("Left out:", leftOut),
    `Wrote ${shellPath(file)}.${why}`,
    `Sign in as ${USER} (password: ${password}). Note it now: the file holds only its hash.`,
    ...section("Before an app can start:", toDo),
    `Next, run this and open http://localhost:8080/\n  ${berthCommand()} serve${named}`,
  ].join("\n\n");
}

/** Writes a configuration for the apps in a folder, and returns what to tell the user. */
export async function init(folder: string, wantsDocker: boolean): Promise<string> {
  const root = resolve(folder);
  if (!existsSync(root) || !statSync(root).isDirectory())
    throw refusal(`There is no folder ${shellPath(root)}.`, "Name the folder that holds your app or apps.");
  const existing = [root, join(root, "config"), join(root, HIDDEN_FOLDER)].flatMap(usualFiles).find(existsSync);
  if (existing) {
    const remedy = `Try it with ${berthCommand()} check ${shellPath(existing)}, or move it away first. For a lost password, put the output of ${berthCommand()} hash-password in it.`;
    throw refusal(`${shellPath(existing)} exists already, and is left as it is.`, remedy);
  }

  const { apps, isDocker, leftOut } = choose(root, wantsDocker);
  const servesRoot = !isDocker && apps.some((app) => app.kind === "static" && app.folder === ".");
  const file = join(root, servesRoot ? HIDDEN_FOLDER : "", "application.yml");
  const ids = idsOf(apps);
  const plan = async (app: FoundApp): Promise<Planned> => {
    const id = ids.get(app) ?? "";
    const rest = isDocker ? planImage(app, root, id) : await planProcess(app, root, file);
    return { id, name: SPECIAL.test(app.name) ? id : app.name.trim() || id, ...rest };
  };
  const planned = await pMap(apps, plan, { concurrency: 4 });

  const password = randomBytes(10).toString("hex");
  const text = configText(isDocker ? "docker" : "process", await hashPassword(password), planned);
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text, { flag: "wx" });
  } catch (cause) {
    throw refusal(`Cannot write ${shellPath(file)}: ${describeError(cause)}.`, "Use a folder that you may write to.");
  }
  return summary(file, planned, leftOut, password);
}
