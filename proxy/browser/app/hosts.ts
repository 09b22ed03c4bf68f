// What this browser holds for apps' own hosts. The way to one leads through three redirects, until it has the cookie.

import { instancePath } from "../api.ts";
import { buildURL, page } from "../page.ts";
import { Remembered } from "../remembered.ts";
import type { WireInstance } from "../wire.ts";

/** By login, since a host's cookie lasts no longer. */
const entered = new Remembered("berth-entered");
/** By user, since files and storage outlast the login. */
const used = new Remembered("berth-hosts");

const keyOf = (
  mark: string | undefined,
  { runtimeValues: { BERTH_APP_HOST: host } }: WireInstance,
): string | undefined => mark && host && `${mark}@${host}`;

export function noteEntered(instance: WireInstance): void {
  const key = keyOf(page.marks?.login, instance);
  if (key) entered.add(key);
}

/** Fetches the cookie while the app starts. The image loads only if the browser has taken it. */
export function enterEarly(instance: WireInstance): void {
  const key = keyOf(page.marks?.login, instance);
  if (!key || entered.has(key) || instance.runtimeValues.BERTH_OPEN_WITHOUT_FRAME) return;
  const image = new Image();
  image.onload = () => entered.add(key);
  image.src = buildURL(instancePath(instance.id, "/host")).href;
}

/** True once for each sign of the cookie, so that one which has been lost misleads only once. */
export function takeEntered(instance: WireInstance): boolean {
  const key = keyOf(page.marks?.login, instance);
  if (!key || !entered.has(key)) return false;
  entered.delete(key);
  return true;
}

export function noteUsed(instance: WireInstance): void {
  const key = keyOf(page.marks?.user, instance);
  // The host of an instance's own id would push out those that are used again. The server notes one that keeps files.
  if (key && !key.includes(instance.id)) used.add(key);
}

/** Has the browser drop what it holds for the hosts of whoever was signed in here before. */
export function forgetOthersHosts(): void {
  for (const key of page.marks?.hosts ?? []) used.add(key);
  if (!page.marks?.user) return;
  for (const key of used.list()) {
    const [user, hostname] = key.split("@");
    if (user === page.marks.user) continue;
    const image = new Image();
    image.referrerPolicy = "origin";
    image.onload = () => used.delete(key);
    image.src = Object.assign(new URL("/.berth/forget", location.origin), { hostname }).href;
  }
}
