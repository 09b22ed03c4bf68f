import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { text } from "node:stream/consumers";
import { Command } from "commander";
import { BerthError } from "../../shared/base/errors.ts";
import { hashPassword } from "../auth/methods/password-hash.ts";

export const hashPasswordCommand = new Command("hash-password")
  .description("Print a hash for proxy.users[].password, of a password typed or piped in")
  .action(printPasswordHash);

/** Takes the password from the terminal or a pipe, never from an argument, which other processes can see. */
async function printPasswordHash(): Promise<void> {
  const password = process.stdin.isTTY ? await askTwice() : (await text(process.stdin)).replace(/\r?\n$/, "");
  if (!password || /[\r\n]/.test(password)) {
    throw new BerthError({
      code: "password_unusable",
      message: password ? "The password has more than one line." : "The password is empty.",
      remedy: "Type it at the prompt, or pipe one line in.",
    });
  }
  console.log(await hashPassword(password));
}

async function askTwice(): Promise<string> {
  const hidden = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: hidden, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt);
    const { value = "" } = await lines.next();
    process.stderr.write("\n");
    return value;
  };
  try {
    const password = await ask("Password: ");
    if (!password || password === (await ask("Again: "))) return password;
    throw new BerthError({ code: "password_unusable", message: "The two passwords differ." });
  } finally {
    terminal.close();
  }
}
