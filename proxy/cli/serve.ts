import { resolve } from "node:path";
import { Command } from "commander";
import { packagePath } from "../../shared/base/package-path.ts";
import { portArgument, SETTINGS_HELP, settingArguments } from "./arguments.ts";
import { requireCompleteInstall } from "./complete-install.ts";
import { writeTerminationLog } from "./termination-log.ts";

interface ServeOptions {
  port?: number;
  dataDir: string;
}

export const serveCommand = new Command("serve")
  .description("Run the server")
  .argument("[file]", "The configuration (default: ./application.yml, or else the demo)")
  .option("--port <n>", "The port to listen on; 0 is any free one", portArgument)
  .option("--data-dir <dir>", "Where the embedded store and the process back end keep their files", ".berth")
  .addHelpText("after", SETTINGS_HELP)
  .allowUnknownOption()
  .allowExcessArguments()
  .action((_file, options: ServeOptions, command: Command) =>
    serve(command.args, options).catch((error) => {
      writeTerminationLog(error);
      throw error;
    }),
  );

async function serve(args: string[], { port, dataDir }: ServeOptions): Promise<void> {
  const { file: named, settings } = settingArguments(args);
  requireCompleteInstall(packagePath("dist"));
  const { findMainFile } = await import("../../shared/config/main-file.ts");
  const own = named ?? findMainFile(settings);
  const overrides = {
    ...settings,
    ...(port !== undefined && { "server.port": port }),
    // Everyone knows the demo's passwords, and its back end isolates nothing.
    ...(own === undefined && { "server.address": "127.0.0.1", "management.server.address": "127.0.0.1" }),
  };
  const { addressToOpen, runServer } = await import("../server/run.ts");
  const server = await runServer(own ?? packagePath("examples/demo/application.yml"), overrides, resolve(dataDir));
  if (own !== undefined) return;

  const logins = server.services.config().users.map(({ name, password }) => `${name} (password: ${password})`);
  console.log(`\nThere is no application.yml here, so this is the demo.\nOpen ${addressToOpen(server)}`);
  console.log(`Sign in as ${logins.join(" or ")}.\n`);
}
