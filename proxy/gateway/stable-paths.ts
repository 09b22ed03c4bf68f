// An app that builds its links from the path that it was told is tied to that path, which holds its stable id.

import type { Instance } from "../../shared/model/instance.ts";
import { loadsPage, navigationOf } from "../http/navigation.ts";
import type { AppRequest } from "./admission.ts";
import type { Answer } from "./answers.ts";

/** It would find none of its pages under the instance's id. */
export function redirectToStablePath({ req, address }: AppRequest, instance: Instance): Answer | undefined {
  const { id, stableId, publicPath, settings } = instance;
  if (!stableId || address.via !== "frame" || address.id !== id || !settings.serving?.knowsPath) return undefined;
  if (!navigationOf(req) || !publicPath.includes(stableId)) return undefined;
  return { answer: "redirect", to: publicPath + address.rest.slice(1) + address.query };
}

/** Whether a page is being loaded under an address where the browser may hold another image's files. */
export const meetsFormerImage = ({ req, address }: AppRequest, { hasNewImage, stableId }: Instance): boolean =>
  hasNewImage === true && address.via === "frame" && address.id === stableId && loadsPage(req);
