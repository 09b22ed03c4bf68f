// The commands that talk to a running server. Only their definitions load with `berth serve`.
import { Command, Option } from "commander";
import { FOLDER_KINDS } from "../../../shared/model/published.ts";
import { portArgument } from "../arguments.ts";
import type { DeployOptions } from "./deploy.ts";
import type { Server } from "./server.ts";

interface Remote {
  url?: string;
}

const remoteCommand = (name: string): Command =>
  new Command(name)
    .option("--url <url>", "The server's address (default: BERTH_URL)")
    .addHelpText("after", "\nSet BERTH_TOKEN to an API key, from the server's page /keys.");

async function serverOf({ url }: Remote): Promise<Server> {
  const { connect } = await import("./server.ts");
  return connect(url ?? process.env.BERTH_URL, process.env.BERTH_TOKEN);
}

const OF_FILES = ["type", "entrypoint", "runtime", "rebuild"];

const deploy = remoteCommand("deploy")
  .description("Publish an app, or a new version of it, to a running server")
  .argument("[folder]", "The app's folder, an archive of it, or one HTML file")
  .option("--name <id>", "The app's name in addresses (default: the folder's)")
  .option("--title <text>", "What the list of apps calls it")
  .option("--draft", "Build and try it, but leave the live version as it is")
  .addOption(new Option("--type <kind>", "The kind of app (default: recognised)").choices(FOLDER_KINDS))
  .option("--entrypoint <file>", "The file or module that is run (default: recognised)")
  .option("--runtime <name>", "One of the server's runtimes (default: the nearest to the app's)")
  .option("--rebuild", "Install its packages afresh")
  .option(
    "--env <name[=value]>",
    "Set a variable, without a value to the one that it has here; repeat it for more",
    (one: string, others: string[] = []) => [...others, one],
  )
  .addOption(new Option("--image <name>", "Publish an image instead of a folder").conflicts(OF_FILES))
  .option("--port <number>", "Where the image's app listens (default: 3838)", portArgument)
  .action(async (folder: string | undefined, options: Remote & DeployOptions) => {
    const { deploy } = await import("./deploy.ts");
    await deploy(await serverOf(options), folder, options);
  });

const apps = remoteCommand("apps")
  .description("List the apps that you maintain or may use on a running server")
  .action(async (options: Remote) => {
    const { listApps } = await import("./apps.ts");
    await listApps(await serverOf(options));
  });

const ps = remoteCommand("ps")
  .description("List your instances and those of the apps that you maintain; for an admin, all")
  .argument("[app]", "Only this app's")
  .action(async (app: string | undefined, options: Remote) => {
    const { listInstances } = await import("./instances.ts");
    await listInstances(await serverOf(options), app);
  });

const logs = remoteCommand("logs")
  .description("Print the output of a published app's deploy, or of an instance")
  .argument("<app-or-instance>", "An app's name, or an instance's id or its first 8 characters")
  .argument("[version]", "Of a published app (default: the latest)")
  .option("-f, --follow", "Go on until the deploy or the instance has ended")
  .action(async (name: string, version: string | undefined, options: Remote & { follow?: true }) => {
    const { showLogs } = await import("./logs.ts");
    await showLogs(await serverOf(options), name, version, options.follow ?? false);
  });

const stop = remoteCommand("stop")
  .description("Stop instances on a running server")
  .argument(
    "<instance...>",
    "An instance's id or its first 8 characters, or an app's name for your own instances of it",
  )
  .action(async (names: string[], options: Remote) => {
    const { stopInstances } = await import("./instances.ts");
    await stopInstances(await serverOf(options), names);
  });

async function makeLive(app: string, version: string | undefined, options: Remote): Promise<void> {
  await (await import("./apps.ts")).makeLive(await serverOf(options), app, version);
}

const promote = remoteCommand("promote")
  .description("Make a draft of a published app the live version")
  .argument("<app>", "Its name")
  .argument("<version>", "Any that is ready")
  .action(makeLive);

const rollback = remoteCommand("rollback")
  .description("Make an earlier version of a published app the live one")
  .argument("<app>", "Its name")
  .argument("[version]", "Any that is ready (default: the one that was live last)")
  .action(makeLive);

export const remoteCommands = [deploy, apps, ps, logs, stop, promote, rollback];
