import { fill, find, setVisible } from "../dom.ts";
import { fetchProgress } from "../open-app/health.ts";
import { state } from "../open-app/state.ts";

/** Asked once the instance is known, since even a new one may have a seat in a container of another version. */
export async function noteOtherVersion(id: string): Promise<void> {
  const reply = await fetchProgress(id);
  if (!reply.ok || !reply.data.liveVersion || state.appStopped) return;
  const notice = find("#otherVersion");
  fill(notice, { live: String(reply.data.liveVersion) });
  setVisible(notice, true);
}

export const dismissOtherVersion = (): void => setVisible(find("#otherVersion"), false);
