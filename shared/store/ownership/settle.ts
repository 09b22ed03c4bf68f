// A backup or a copy of a store knows the containers of its original, and would stop them as its own. So at its first
// start it either takes them over, or becomes a deployment of its own.

import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { isDeepStrictEqual } from "node:util";
import type { Logger } from "../../base/log/logger.ts";
import type { Collection } from "../collection.ts";
import type { Deployment } from "../deployment.ts";
import type { StoreFiles } from "../embedded/files.ts";
import type { Store } from "../store.ts";
import { HOME_KEY, type Home, identityOf, isSameFile } from "./home.ts";
import { readInheritance } from "./inheritance.ts";
import { currentNetwork, hasRunningTwin, isServedHere } from "./presence.ts";

type Verdict = "original" | "takes-over" | "drill" | "original-is-running" | "original-is-elsewhere";

interface Origin {
  /** Only for the embedded store. */
  files: StoreFiles | undefined;
  /** It was empty at this start, so it is no copy. That spares a search through other processes' open files. */
  isNew: boolean;
}

async function judge(home: Home | undefined, id: string, { files, isNew }: Origin): Promise<Verdict> {
  if (!home) {
    const isTwin = files && !isNew && ((await isServedHere(id)) || (await hasRunningTwin(files.key)));
    return isTwin ? "original-is-running" : "original";
  }
  if (home.restore?.takesOver === false) return "drill";
  const [before, file] = [home.file, files && identityOf(files)];
  const isCopy = home.restore !== undefined || (before && file && !isSameFile(before, file));
  // An embedded store has one server, so any other has a copy, even where a snapshot of the disk has kept the inode.
  if ((isCopy || files) && (await isServedHere(id))) return "original-is-running";
  if (!isCopy) return "original";
  return home.restore?.takesOver || (await wouldBeHeard(home)) ? "takes-over" : "original-is-elsewhere";
}

/** Whether the original, if it were running, would have answered. */
async function wouldBeHeard({ host, network }: Home): Promise<boolean> {
  const own = await currentNetwork();
  return host === hostname() && (network?.boot !== own?.boot || network?.namespace === own?.namespace);
}

function explain(verdict: Exclude<Verdict, "original">, id: string): string {
  const start = "This store comes from a backup or a copy";
  if (verdict === "takes-over") return `${start}. It takes over the apps of its original, which is not running.`;
  const why = {
    drill: "This store was restored as a drill",
    "original-is-running": "Another copy of this store is being served on this machine",
    "original-is-elsewhere": `${start}, and its original may still be running on another machine or in another container`,
  }[verdict];
  return `${why}. So this one starts with no apps, and leaves the containers of the deployment ${id} alone.`;
}

/** Says whose containers the store runs. Replicas that start together come to one answer. */
export async function settleOwnership(
  store: Store,
  homes: Collection<Home>,
  origin: Origin,
  log: Logger,
): Promise<Pick<Deployment, "id" | "copyOf" | "wasRestored">> {
  for (;;) {
    const entry = await homes.entry(HOME_KEY);
    const { restore: _, ...home } = entry?.value ?? {};
    const id = home.id ?? store.deploymentId;
    const verdict = await judge(entry?.value, id, origin);
    const isOneOfSeveral = verdict === "original" && store.shared && entry && home.host !== hostname();
    const host = isOneOfSeveral ? null : hostname();
    const network = isOneOfSeveral ? undefined : await currentNetwork();
    const next: Home = { ...home, host, network, file: origin.files && identityOf(origin.files) };
    if (verdict !== "original") {
      const inheritance = await readInheritance(store);
      // Nobody serves a store that is not settled, so if it still is not, all that was read is inherited.
      if ((await homes.entry(HOME_KEY))?.version !== entry?.version) continue;
      await (verdict === "takes-over" ? inheritance.accept() : inheritance.renounce());
      Object.assign(next, verdict === "takes-over" ? { wasRestored: true } : { id: randomUUID(), copyOf: id });
    }
    const isUnchanged = isDeepStrictEqual(JSON.parse(JSON.stringify(next)), entry?.value);
    if (!isUnchanged && !(await (entry ? homes.replace(entry, next) : homes.create(HOME_KEY, next)))) continue;
    if (verdict !== "original") log.warn(explain(verdict, id));
    return { id: next.id ?? id, copyOf: next.copyOf, wasRestored: next.wasRestored };
  }
}
