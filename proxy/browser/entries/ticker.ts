// A worker that ticks for the page's heartbeats. Browsers slow a background tab's own timers to one a minute, which
// would let the app time out. It sends heartbeats itself while the page does not react, as under an app's `confirm()`.
let isAnswered = true;

addEventListener("message", ({ data }: MessageEvent<{ rate: number; url: string } | "answer">) => {
  isAnswered = true;
  if (data === "answer") return;
  setInterval(() => {
    if (isAnswered) postMessage("tick");
    else fetch(data.url, { method: "POST", signal: AbortSignal.timeout(8000) }).catch(() => {});
    isAnswered = false;
  }, data.rate);
});

export {};
