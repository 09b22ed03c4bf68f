// How a Berth with another data folder reaches a running supervisor: it finds it by its arguments, and leaves it a link.
import { lstatSync, readlinkSync, rmSync } from "node:fs";

/** All users can read a process's arguments, so these hold nothing but ids. */
export function supervisorArguments(deploymentId: string, id: string): string[] {
  return [`--berth-deployment=${encodeURIComponent(deploymentId)}`, `--berth-instance=${encodeURIComponent(id)}`];
}

/** Not under `TMPDIR`, on which the two may disagree. */
export const handoverLink = (supervisorPid: number): string => `/tmp/berth-handover-${supervisorPid}`;

/** Calls `move` if this supervisor is asked to use a folder of containers, and then removes the link as its answer. */
export function answerHandover(deploymentId: string, move: (root: string) => void): void {
  const link = handoverLink(process.pid);
  const stats = lstatSync(link, { throwIfNoEntry: false });
  // Only its own user can ask.
  if (!stats?.isSymbolicLink() || stats.uid !== process.getuid?.()) return;
  const root = readlinkSync(link);
  // A link can outlast a killed Berth, and the pid pass to another deployment's supervisor.
  if (!root.endsWith(`/processes/${deploymentId}`)) return;
  move(root);
  rmSync(link, { force: true });
}
