// What follows for a request from its address outliving the instance.

import type { Instance } from "../../shared/model/instance.ts";
import { addressIdOf, isTiedToPath } from "../../shared/model/serving.ts";
import type { Address } from "../http/app-address.ts";
import { loadsPage, navigationOf } from "../http/navigation.ts";
import type { AppRequest } from "./admission.ts";
import type { Answer } from "./answers.ts";
import type { Forwarding } from "./forward/forwarding.ts";

/** An app that is tied to its path would find none of its pages under the instance's id. */
export function redirectToStablePath({ req, address }: AppRequest, instance: Instance): Answer | undefined {
  const { id, stableId, publicPath } = instance;
  if (!stableId || address.via !== "frame" || address.id !== id || !isTiedToPath(instance)) return undefined;
  if (!navigationOf(req) || !publicPath.includes(stableId)) return undefined;
  return { answer: "redirect", to: publicPath + address.rest.slice(1) + address.query };
}

/** Whether a page is being loaded under an address where the browser may hold another image's files. */
export const meetsFormerImage = ({ req, address }: AppRequest, { hasNewImage, stableId }: Instance): boolean =>
  hasNewImage === true && address.via === "frame" && address.id === stableId && loadsPage(req);

/** Who and what else may have filled the browser's cache under this address. */
export function browserCacheAt(address: Address, instance: Instance): Forwarding["browserCache"] {
  const { settings, transfer, stableId, imageId, resolved } = instance;
  if (!settings.serving?.browserCache) return undefined;
  if (address.via === "direct" || address.id !== addressIdOf(instance) || transfer) return "shared";
  if (!stableId || !resolved?.image || resolved.image.includes("@sha256:")) return "own";
  // The next build under this tag avoids the address only if it is noticed, and can be moved.
  return imageId && !isTiedToPath(instance) ? "own" : "reused";
}
