import { program } from "commander";
import { BerthError, describeError } from "../../shared/base/errors.ts";
import { backupCommand, restoreCommand } from "./backup.ts";
import { checkCommand } from "./check.ts";
import { doctorCommand } from "./doctor.ts";
import { evalCommand } from "./eval.ts";
import { explainCommand } from "./explain.ts";
import { hashPasswordCommand } from "./hash-password.ts";
import { remoteCommands } from "./remote/commands.ts";
import { serveCommand } from "./serve.ts";
import { smokeCommand } from "./smoke.ts";

// Each command imports what it needs when it runs, so that none waits for another's libraries.
const commands = [
  serveCommand,
  checkCommand,
  explainCommand,
  evalCommand,
  doctorCommand,
  smokeCommand,
  ...remoteCommands,
  backupCommand,
  restoreCommand,
  hashPasswordCommand,
];

program.name("berth").description("Gives each signed-in user their own container of a web app.");
for (const command of commands) program.addCommand(command);

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof BerthError ? describeError(error) : error);
  process.exit(1);
}
