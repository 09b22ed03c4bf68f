// Injected into apps that open without the frame, where no page of Berth's is there to keep them alive.
const settings = new URLSearchParams((document.currentScript as HTMLScriptElement).src.split("#")[1]);

// Each timer is set after a reply. Browsers slow timers that are set from timers to one a minute in the background.
async function beat(): Promise<void> {
  const reply = await fetch(settings.get("heartbeat") ?? "", { method: "POST" }).catch(() => undefined);
  if (reply?.status !== 410) setTimeout(beat, Number(settings.get("rate")));
}

if (parent === window) void beat();

export {};
