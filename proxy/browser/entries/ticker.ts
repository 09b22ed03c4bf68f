// A worker that ticks at the interval it is sent. Browsers slow a background tab's own timers to one a minute, which
// would let the app time out.
addEventListener("message", (event: MessageEvent<number>) => setInterval(() => postMessage("tick"), event.data));
