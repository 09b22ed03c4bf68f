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
  .description("Sign in to a running server, start, load and stop an app, and time each step")
  .argument("<url>", "Where users sign in", webUrl)
  .option("--user <name>", "Who signs in", "admin")
  .option("--password <text>", "Their password; BERTH_PASSWORD keeps it out of the process list")
  .option("--app <id>", "The app to start (default: the first that starts)")
  .option("--timeout <seconds>", "How long a start or a stop may take", seconds, 600)
  .addHelpText("after", "\nWhere users sign in at another site, set BERTH_TOKEN to a bearer token instead.")
  .action(async (url: URL, options: SmokeOptions) => {
    const { smokeTest } = await import("../smoke/steps.ts");
    const { BERTH_PASSWORD, BERTH_TOKEN } = process.env;
    const passed = await smokeTest(url, { password: BERTH_PASSWORD, token: BERTH_TOKEN, ...options }, console.log);
    if (!passed) process.exitCode = 1;
  });
