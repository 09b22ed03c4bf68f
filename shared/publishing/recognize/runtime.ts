import type { Config } from "../../config/index.ts";
import { type Language, type Runtime, runtimesOf } from "../../config/publishing.ts";
import { PublishError } from "../errors.ts";
import { quoted } from "./refuse.ts";

const NAMES = { python: "Python", r: "R" };
const PER_MAJOR = 1000;

/** Packages are built for a minor version, so the patch level is left out. */
function levelOf(version = ""): number | undefined {
  const [, major, minor] = /^(\d{1,3})\.(\d{1,3})/.exec(version) ?? [];
  return major ? Number(major) * PER_MAJOR + Number(minor) : undefined;
}

/** The lowest and highest level that one comparison admits. */
function boundsOf(clause: string): [number, number] {
  const [, sign = "==", major, minor, patch] = /^([<>=~!]=?)?=?(\d+)(?:\.(\d+))?(?:\.(\d+))?/.exec(clause) ?? [];
  if (!major || sign === "!=") return [0, Infinity];
  const level = Number(major) * PER_MAJOR + Number(minor ?? 0);
  const lastOfMajor = (Number(major) + 1) * PER_MAJOR - 1;
  if (sign.startsWith(">")) return [level, Infinity];
  if (sign.startsWith("<")) return [0, sign === "<" && !Number(patch) ? level - 1 : level];
  return [level, minor === undefined || (sign === "~=" && patch === undefined) ? lastOfMajor : level];
}

/** 0 for a version that the requirement admits. Of two that are equally far, the newer is nearer. */
function distance(level: number, requirement: string): number {
  const clauses = requirement.slice(0, 200).replace(/\s/g, "").split(",");
  const excluded = clauses.some((clause) => /^!=\d+\.\d+\.\*$/.test(clause) && levelOf(clause.slice(2)) === level);
  const gaps = clauses.map(boundsOf).map(([low, high]) => (level < low ? low - level + 0.5 : level - high));
  return Math.max(excluded ? 1 : 0, ...gaps);
}

/** The one of that `name`, or else the nearest to the `version` that is wanted. Of equals, the first that is listed. */
export function chooseRuntime(
  config: Config,
  language: Language,
  { name, version }: { name?: string; version?: string },
  runtimes: Runtime[] = runtimesOf(config),
): { runtime: Runtime; notes: string[] } {
  const offered = runtimes.filter((one) => one.language === language);
  const gapOf = (runtime: Runtime): number => {
    const level = levelOf(runtime.version);
    // One whose version is not stated may fit: it comes after those that do.
    return !version ? 0 : level === undefined ? 0.25 : distance(level, version);
  };
  const [runtime] = offered.filter((one) => !name || one.name === name).sort((one, other) => gapOf(one) - gapOf(other));
  if (!runtime) {
    const message =
      name && offered.length > 0
        ? `This server has no runtime ${quoted(name)} for ${NAMES[language]}. It has ${offered.map((one) => one.name).join(", ")}.`
        : `This server has no runtime for ${NAMES[language]}. An admin can add one to proxy.publishing.runtimes.`;
    throw new PublishError("invalid", message, "runtime");
  }
  if (gapOf(runtime) < 1) return { runtime, notes: [] };
  const asked = `The app asks for ${NAMES[language]} ${version?.slice(0, 50)}`;
  return { runtime, notes: [`${asked}, and gets ${runtime.version}${name ? "" : ", the nearest on this server"}.`] };
}
