import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { getMimeType } from "hono/utils/mime";
import { LRUCache } from "lru-cache";
import { describeError } from "../../../shared/base/errors.ts";
import type { Logger } from "../../../shared/base/log/logger.ts";
import type { Config } from "../../../shared/config/index.ts";

interface Image {
  type: string;
  bytes: Buffer<ArrayBuffer>;
}

/** Failures are kept too, so that a missing file is logged once a minute and not with every page. */
const images = new LRUCache<string, Promise<Image | undefined>>({ max: 1000, ttl: 60_000 });

async function load(file: string): Promise<Image> {
  // A logo's path can come from an expression, so it must not be a way to read any other kind of file.
  const type = getMimeType(file.toLowerCase());
  if (!type?.startsWith("image/")) throw new Error("Its name must end in .png, .svg, .jpg, .gif, .webp or .ico.");
  return { type: type.replace(/;.*/, ""), bytes: await readFile(file) };
}

export function readImage(config: Config, path: string, log: Logger): Promise<Image | undefined> {
  const file = resolve(config.baseDir, path);
  const image =
    images.get(file) ??
    load(file).catch((error) => void log.warn(`Leaving out the image ${file}: ${describeError(error)}`));
  images.set(file, image);
  return image;
}

/** A `file://` logo is put into the page itself; any other address is used as it is. */
export async function logoSource(config: Config, url: string | undefined, log: Logger): Promise<string | undefined> {
  if (!url?.startsWith("file:")) return url || undefined;
  const path = url.replace(/^file:(\/\/)?/, "").replaceAll("%20", " ");
  const image = await readImage(config, path, log);
  return image && `data:${image.type};base64,${image.bytes.toString("base64")}`;
}
