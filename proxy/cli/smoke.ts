import { Command, InvalidArgumentError } from "commander";
import type { SmokeOptions } from "../smoke/steps.ts";

function webUrl(text: string): URL {
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) throw new InvalidArgumentError("Start it with https://.");
  return new URL(text.replace(/\/*$/, "/"));
}

function seconds(text: string): number {
  if (!/^[1-9]\d{0,4}$/.test(text)) throw new InvalidArgumentError("Give a whole number of seconds.");
  return Number(text);
}

export const smokeCommand = new Command("smoke")
  .description("Signs in to a running deployment, starts an app, loads it, stops it, and prints how long each took.")
  .argument("<url>", "where users sign in", webUrl)
  .option("--user <name>", "who signs in", "admin")
  .option("--password <text>", "their password; BERTH_PASSWORD keeps it out of the process list")
  .option("--app <id>", "the app to start (default: the first that starts)")
  .option("--timeout <seconds>", "how long a start or a stop may take", seconds, 600)
  .addHelpText("after", "\nWhere users sign in at another site, set BERTH_TOKEN to a bearer token instead.")
  .action(async (url: URL, options: SmokeOptions) => {
    const { smokeTest } = await import("../smoke/steps.ts");
    const { BERTH_PASSWORD, BERTH_TOKEN } = process.env;
    const passed = await smokeTest(url, { password: BERTH_PASSWORD, token: BERTH_TOKEN, ...options }, console.log);
    if (!passed) process.exitCode = 1;
  });
