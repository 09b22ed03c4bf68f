import { readFile } from "node:fs/promises";
import { Command, InvalidArgumentError, type ParseOptionsResult } from "commander";
import { BerthError, describeError } from "../../shared/base/errors.ts";

export function portArgument(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError("Give a number up to 65535.");
  return Number(text);
}

export async function readJson(file: string): Promise<unknown> {
  try {
    return JSON.parse(new TextDecoder().decode(await readFile(file)));
  } catch (cause) {
    throw new BerthError({ code: "invalid_context", message: `Cannot read ${file} as JSON: ${describeError(cause)}` });
  }
}

/** Splits at the first `=`. */
export function pair(text: string): [string, string] | undefined {
  const equals = text.indexOf("=");
  return equals > 0 ? [text.slice(0, equals), text.slice(equals + 1)] : undefined;
}

export const SETTINGS_HELP = "\nAny key can be set with an argument such as --spring.profiles.active=prod.";

const isSetting = (arg: string): boolean => /^--[^=.]+\.[^=]+=/.test(arg);

/** A command that reads a configuration. Keys that are set as for `berth serve` become its option `settings`. */
export class ConfigCommand extends Command {
  constructor(name: string) {
    super(name);
    this.addHelpText("after", SETTINGS_HELP);
  }

  override parseOptions(args: string[]): ParseOptionsResult {
    this.setOptionValue("settings", settingArguments(args.filter(isSetting)).settings);
    return super.parseOptions(args.filter((arg) => !isSetting(arg)));
  }
}

/** A file's name, and keys set as in `--proxy.title=Apps`. */
export function settingArguments(args: string[]): { file?: string; settings: Record<string, string> } {
  const [file, ...extra] = args.filter((arg) => !arg.startsWith("-"));
  const options = args.filter((arg) => arg.startsWith("-"));
  const unknown = options.find((option) => !isSetting(option)) ?? extra[0];
  if (unknown !== undefined) {
    throw new BerthError({
      code: "bad_argument",
      message: `"${unknown}" is not an argument that this command takes.`,
      remedy: "Run it with --help.",
    });
  }
  return { file, settings: Object.fromEntries(options.map((option) => pair(option.slice(2)) ?? ["", ""])) };
}
