// For admins: keeps the warning about the configuration up to date.
import { poll } from "../api.ts";
import { find, setVisible } from "../dom.ts";
import { sleep } from "../time.ts";

const EVERY_MS = 3000;

async function follow(banner: HTMLElement): Promise<void> {
  for (;;) {
    await sleep(EVERY_MS);
    if (document.hidden) continue;
    const reply = await poll<{ config_warning: string | null }>("GET", "api/v1/about");
    if (!reply.ok && reply.problem !== "offline") return;
    if (!reply.ok) continue;
    const text = reply.data.config_warning ?? "";
    // A screen reader reads an alert out each time that it is written.
    if (banner.textContent !== text) banner.textContent = text;
    setVisible(banner, text !== "");
  }
}

const banner = find("#config-warning");
if (banner) void follow(banner);
