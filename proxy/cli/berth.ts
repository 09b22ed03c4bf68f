import { readFileSync } from "node:fs";
import { Command } from "commander";
import { packagePath } from "../../shared/base/package-path.ts";
import { backupCommand, restoreCommand } from "./backup.ts";
import { checkCommand } from "./check.ts";
import { doctorCommand } from "./doctor.ts";
import { evalCommand } from "./eval.ts";
import { EXAMPLES } from "./examples.ts";
import { explainCommand } from "./explain.ts";
import { hashPasswordCommand } from "./hash-password.ts";
import { initCommand } from "./init/command.ts";
import { remoteCommands } from "./remote/commands.ts";
import { serveCommand } from "./serve.ts";
import { smokeCommand } from "./smoke.ts";

// Each command imports what it needs when it runs, so that none waits for another's libraries.
const commands = [
  initCommand,
  serveCommand,
  checkCommand,
  explainCommand,
  evalCommand,
  hashPasswordCommand,
  ...remoteCommands,
  doctorCommand,
  smokeCommand,
  backupCommand,
  restoreCommand,
];

function withHelp(command: Command, typed: string): Command {
  const examples = (EXAMPLES[command.name()] ?? []).map(([line, effect]) => `  # ${effect}\n  ${line}`);
  return command
    .helpOption("-h, --help", "Show this help")
    .addHelpText("after", `\nExamples:\n${examples.join("\n\n")}`)
    .showHelpAfterError(`Run "${typed} --help" for its usage and examples.`);
}

const { version } = JSON.parse(readFileSync(packagePath("package.json"), "utf8"));

export const berth = withHelp(new Command("berth"), "berth")
  .description("Give each signed-in user their own container of a web app")
  .version(version, "-V, --version", "Print Berth's version")
  // Or `berth rollback app --version 2` would print Berth's version, and pass for a success.
  .enablePositionalOptions()
  .helpCommand("help [command]", "Show a command's help");
for (const command of commands) berth.addCommand(withHelp(command, `berth ${command.name()}`));
