// Creating a published app, passing it on and deleting it.
import { randomInt, randomUUID } from "node:crypto";
import { isSameName, keyCovers } from "../access/rules.ts";
import { clock } from "../base/clock.ts";
import { requestStop } from "../lifecycle/core/transitions.ts";
import { isPublishedId, PUBLISHED_ID_RULE, type PublishedApp } from "../model/published.ts";
import { collectFiles, instancesOfApp } from "./collect.ts";
import { type Actor, audit, type Publishing } from "./context.ts";
import { PublishError } from "./errors.ts";
import { forgetOutput } from "./output.ts";
import { isKnownUser } from "./people.ts";
import { requirePublisher, requireRight, roleOf, updateApp } from "./rights.ts";
import { checkedName, checkedText } from "./settings.ts";

/** R reads a larger number as a double, and may write it back as 1e+10. */
const MAX_SERIAL = 2 ** 31 - 1;

function isConfigured({ apps }: Publishing, id: string): boolean {
  return apps()
    .list()
    .some((app) => !app.published && app.id.toLowerCase() === id.toLowerCase());
}

/** By a configured app, or by anyone's published one. */
export const isIdTaken = async (publishing: Publishing, id: string): Promise<boolean> =>
  isConfigured(publishing, id) || (await publishing.store.published.get(id)) !== undefined;

async function takenError(publishing: Publishing, { user }: Actor, id: string): Promise<PublishError> {
  const holder = await publishing.store.published.get(id);
  const message =
    holder && roleOf(publishing.config(), user, holder)
      ? `The app "${holder.id}" exists. Publish a new version of it, or choose another name.`
      : `The name "${id}" is another app's. Choose another name${holder ? ", or ask its owner to make you a collaborator" : ""}.`;
  return new PublishError("name_taken", message, "id");
}

/** It has no version yet, and only its owner sees it. Without an `id`, it gets one from its guid. */
export async function createApp(
  publishing: Publishing,
  actor: Actor,
  wanted: { id?: string; title?: string },
): Promise<PublishedApp> {
  const { published } = publishing.store;
  requirePublisher(publishing.config(), actor.user);
  const guid = randomUUID();
  const id = wanted.id ?? `app-${guid.slice(0, 8)}`;
  if (!isPublishedId(id)) throw new PublishError("invalid", PUBLISHED_ID_RULE, "id");
  if (!keyCovers(actor.user, id)) throw new PublishError("forbidden", "This API key is limited to other apps.");
  const title = checkedText("title", wanted.title ?? "");
  if (await isIdTaken(publishing, id)) throw await takenError(publishing, actor, id);

  let serial: number;
  do serial = randomInt(1, MAX_SERIAL);
  while (
    // R would print a round number with an exponent.
    serial % 10 === 0 ||
    !(await published.addAlias(serial, id))
  );
  await published.addAlias(guid, id);
  const now = clock.now();
  const app: PublishedApp = {
    id,
    guid,
    serial,
    title,
    description: "",
    owner: actor.user.name,
    collaborators: [],
    settings: { audience: "listed", users: [], groups: [], warmSeats: 0, viewerFolder: false },
    versions: [],
    lastVersion: 0,
    revision: 1,
    createdAt: now,
    updatedAt: now,
  };
  if (!(await published.create(app))) {
    await published.delete(app);
    throw await takenError(publishing, actor, id);
  }
  audit(publishing, actor, app, "create-app", "Created the app.");
  return app;
}

/** The former owner stays on as a collaborator, until the new one decides otherwise. */
export async function transferApp(
  publishing: Publishing,
  actor: Actor,
  app: PublishedApp,
  to: string,
): Promise<PublishedApp> {
  const config = publishing.config();
  const owner = checkedName("owner", to);
  requireRight(config, actor.user, app, "own");
  if (isSameName(config, owner, app.owner)) return app;
  if (!(await isKnownUser(publishing, owner)))
    throw new PublishError(
      "invalid",
      `Nobody called "${owner}" has signed in here. Check the name, or have them sign in first.`,
      "owner",
    );
  const changed = await updateApp(publishing, actor, app, "own", (current) => {
    const collaborators = [current.owner, ...current.collaborators].filter((name) => !isSameName(config, name, owner));
    return { ...current, owner, collaborators };
  });
  audit(publishing, actor, changed, "transfer-app", `Passed the app from ${app.owner} to ${owner}.`);
  return changed;
}

/** Stops its instances, and removes its versions. Its viewers' folders stay. */
export async function deleteApp(publishing: Publishing, actor: Actor, app: PublishedApp): Promise<void> {
  const { store } = publishing;
  requireRight(publishing.config(), actor.user, app, "own");
  await store.published.delete(app);
  audit(publishing, actor, app, "delete-app", "Deleted the app.");
  const running = (await instancesOfApp(store, app)).map(({ id }) => id);
  const jobs = app.versions.flatMap(({ jobId }) => jobId ?? []);
  const end = { reason: "retired", actor: actor.user.name } as const;
  await Promise.all([...running, ...jobs].map((id) => requestStop(publishing, id, end)));
  await Promise.all(app.versions.map(({ number }) => forgetOutput(store, app, number)));
  await collectFiles(publishing, app.guid, 0);
}
