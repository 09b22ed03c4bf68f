// What a request may be, and how long it may take to arrive. All of it is checked before any route sees the request.
import { type IncomingMessage, type ServerResponse, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { errorCode } from "../../shared/base/errors.ts";
import { SECOND } from "../../shared/base/time.ts";

export const MAX_HEADER_BYTES = 64 * 1024;
export const MAX_HEADER_LINES = 1000;
/** For a request's head, and again for a body that Berth itself reads. An upload to an app has no limit. */
export const ARRIVAL_LIMIT_MS = 30 * SECOND;
/** Closing at once, with bytes unread, would reset the connection before the client has read the refusal. */
const LINGER_MS = 2 * SECOND;

interface WireRefusal {
  status: number;
  text: string;
}

const TOO_LARGE = {
  status: 431,
  text: "The address and headers of this request are larger than the limit of 64 KB. Clearing this site's cookies may help.",
};
const TOO_MANY = { status: 431, text: "This request has more header lines than the limit of 1,000." };
const TOO_SLOW = { status: 408, text: "This request did not arrive within the limit of 30 seconds." };
const MALFORMED = { status: 400, text: "This is not a well-formed HTTP request." };
const CODED = { status: 501, text: "The only transfer coding that Berth takes is chunked." };

export function checkHead({ rawHeaders, headers }: IncomingMessage): WireRefusal | undefined {
  // Node drops the lines beyond its count without a word, and a dropped length would make the body a second request.
  if (rawHeaders.length > 2 * MAX_HEADER_LINES) return TOO_MANY;
  const coding = headers["transfer-encoding"];
  return coding === undefined || /^chunked$/i.test(coding) ? undefined : CODED;
}

export function refusalFor(parserError: Error): WireRefusal {
  const code = errorCode(parserError);
  return code === "HPE_HEADER_OVERFLOW" ? TOO_LARGE : code === "ERR_HTTP_REQUEST_TIMEOUT" ? TOO_SLOW : MALFORMED;
}

/** Answers on a connection that has no reply under way, and closes it. */
export function refuseAndClose(socket: Duplex, { status, text }: WireRefusal, unread?: IncomingMessage): void {
  unread?.resume();
  const headers = `Connection: close\r\nContent-Type: text/plain\r\nContent-Length: ${text.length + 1}`;
  socket.resume().end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${text}\n`);
  const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
  socket.once("close", () => clearTimeout(timer));
}

const uploads = new WeakSet<IncomingMessage>();

/** The body of a request whose sender has the right to send a large one. It may take any time, as long as it moves. */
export function uploadOf(req: IncomingMessage): IncomingMessage {
  uploads.add(req);
  return req;
}

/** For a request that Berth answers itself. */
export function limitArrival(req: IncomingMessage, res: ServerResponse, onLate: () => void): void {
  const { headers, socket } = req;
  if (req.complete || !(headers["transfer-encoding"] || Number(headers["content-length"]))) return;
  let bytesRead = socket.bytesRead;
  const timer: NodeJS.Timeout = setTimeout(() => {
    if (req.complete || socket.destroyed) return;
    // With bytes waiting to be read, it is Berth that is slow.
    const isMoving = socket.bytesRead > bytesRead || (req.readableLength > 0 && !res.headersSent);
    bytesRead = socket.bytesRead;
    if (uploads.has(req) && isMoving) return void timer.refresh();
    onLate();
    if (res.headersSent) socket.destroy();
    else refuseAndClose(socket, TOO_SLOW);
  }, ARRIVAL_LIMIT_MS).unref();
  req.once("close", () => clearTimeout(timer));
}
