// Over HTTP/1.1 a browser makes six connections to a host, and apps' long requests can take them all. WebSockets do
// not count toward those, so a handshake, which the gateway accepts and closes, serves as a heartbeat then.

const LIMIT_MS = 5000;

// Taken before the injected script, or the app, can wrap it.
const NativeWebSocket = WebSocket;

let socket: WebSocket | undefined;

function sendHandshakeHeartbeat(url: string, onAnswer: () => void): void {
  if (socket?.readyState === NativeWebSocket.CONNECTING) return;
  const opening = new NativeWebSocket(url.replace(/^http/, "ws"));
  opening.onopen = onAnswer;
  setTimeout(() => opening.close(), LIMIT_MS);
  socket = opening;
}

/** For as long as a heartbeat is held up, sends others to the gateway's `url` in its place. */
export function withSocketFallback<T>(heartbeat: Promise<T>, url: string, onAnswer: () => void): Promise<T> {
  const timer = setInterval(() => sendHandshakeHeartbeat(url, onAnswer), 2000);
  return heartbeat.finally(() => clearInterval(timer));
}
