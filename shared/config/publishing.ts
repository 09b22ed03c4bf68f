// The policy for published apps, with its defaults worked out.
import { parseCpu, parseMemory } from "../base/sizes.ts";
import type { Config } from "./config.ts";

export type Language = "python" | "r";

export interface Runtime {
  name: string;
  language: Language;
  version?: string;
  image?: string;
  command: string;
}

type Listed = Config["publishing"]["runtimes"];

const OF_THE_MACHINE: Listed = [{ language: "python" }, { language: "r" }];
const STOCK_IMAGES: Listed = [
  ...["3.13", "3.14", "3.12", "3.11", "3.10"].map(
    (version) => ({ language: "python", version, image: `python:${version}-slim` }) as const,
  ),
  ...["4.5", "4.4", "4.3"].map((version) => ({ language: "r", version, image: `rocker/r-ver:${version}` }) as const),
];

export const isPublishingOn = ({ publishing }: Config): boolean => publishing.groups.length > 0;

export function runtimesOf({ publishing: { runtimes }, containerBackend }: Config): Runtime[] {
  const listed = runtimes.length > 0 ? runtimes : containerBackend === "process" ? OF_THE_MACHINE : STOCK_IMAGES;
  return listed.map(({ name, language, version, image, command }) => ({
    name: name || (version ? `${language}-${version}` : language),
    language,
    version,
    image,
    command: command || (language === "python" ? "python3" : "Rscript"),
  }));
}

interface Size {
  memoryMb: number;
  cpu: number;
}

const parseSize = (memory: string, cpu: string): Size => ({
  memoryMb: Math.floor(Number(parseMemory(memory)) / 1024 ** 2),
  cpu: Number(parseCpu(cpu)),
});

/** The most that an owner may choose. */
export const capsOf = ({ publishing }: Config): Size & { warmSeats: number } => ({
  ...parseSize(publishing.maxMemory, publishing.maxCpu),
  warmSeats: publishing.maxWarmSeats,
});

/** An owner's choices, or else the defaults, within the caps as they are now. */
export function sizeOf(config: Config, chosen: Partial<Size> = {}): Size {
  const usual = parseSize(config.publishing.defaultMemory, config.publishing.defaultCpu);
  const caps = capsOf(config);
  return {
    memoryMb: Math.min(chosen.memoryMb ?? usual.memoryMb, caps.memoryMb),
    cpu: Math.min(chosen.cpu ?? usual.cpu, caps.cpu),
  };
}

const PATH_PART = "[a-z0-9]+(?:(?:[._]|__|-+)[a-z0-9]+)*";
const IMAGE_NAME = new RegExp(
  `^(?<repository>(?:[a-z0-9][a-z0-9.-]*(?::\\d+)?/)?${PATH_PART}(?:/${PATH_PART})*)(?::\\w[\\w.-]{0,127})?(?:@sha256:[0-9a-f]{64})?$`,
);

/** By whole parts of the path, so that `example.com/team` does not admit `example.com/team-b`. */
export function isAllowedImage(image: string, { publishing, containerBackend }: Config): boolean {
  const repository = image.length <= 512 && IMAGE_NAME.exec(image)?.groups?.repository;
  if (!repository || containerBackend === "process") return false;
  return publishing.registries.some((allowed) => `${repository}/`.startsWith(allowed.replace(/\/*$/, "/")));
}
