// Part of the supervisor, which every start waits for, so it does without node:crypto.
import { mkdirSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

type Env = Record<string, string>;

/** Runs an app whose temporary files are in the container's folder, and so go with it however the app ends. */
export async function withScratch<T>(containerFolder: string, env: Env, run: (env: Env) => Promise<T>): Promise<T> {
  const scratch = join(containerFolder, "scratch");
  mkdirSync(join(scratch, "tmp"), { recursive: true, mode: 0o700 });
  // A socket's path may have about 100 characters, and Python's multiprocessing puts its own under TMPDIR.
  const link = join(env.TMPDIR ?? tmpdir(), `berth-${Math.random().toString(36).slice(2)}`);
  symlinkSync(join(scratch, "tmp"), link);
  return run({ ...env, BERTH_SCRATCH: scratch, TMPDIR: link }).finally(() => rmSync(link, { force: true }));
}
