// Injected into apps that open without the frame, where no page of Berth's is there to keep them alive.
import { keepOwnTab } from "../injected/own-tab.ts";

const script = document.currentScript as HTMLScriptElement;
// A framework that renders the whole document expects to find only its own elements.
script.remove();
const heartbeatPath = new URLSearchParams(script.src.split("#")[1]).get("heartbeat") ?? "";
if (parent === window) keepOwnTab(heartbeatPath.replace("/.berth/heartbeat", ""));
