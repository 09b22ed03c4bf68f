import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { RawHeaders } from "../../http/raw-headers.ts";
import { decodeHeaders, editHeaders, headerLines } from "../../http/raw-headers.ts";
import type { Forwarding } from "./forwarding.ts";
import { type OnFailure, ProxiedRequest, type UpstreamContext } from "./proxied-request.ts";
import { reasonPhrase, replyHeaders } from "./reply-headers.ts";
import { requestHeaders } from "./request-headers.ts";
import { WebSocketTunnel } from "./tunnel.ts";

/** A client should send nothing until its handshake is answered. This much is kept for one that does. */
const MAX_EARLY_BYTES = 64 * 1024;

/** A WebSocket's handshake, until the app has accepted or declined it. */
export class Handshake extends ProxiedRequest {
  readonly tunnel: WebSocketTunnel;
  readonly #context: UpstreamContext;
  readonly #browser: Socket;
  #early: Buffer;
  #answered = false;

  constructor(context: UpstreamContext, browser: Socket, head: Buffer, forwarding: Forwarding, onFailure: OnFailure) {
    super(context, forwarding, onFailure);
    this.#browser = browser;
    this.#context = context;
    this.#early = head;
    this.tunnel = new WebSocketTunnel(browser);
  }

  start(req: IncomingMessage): void {
    const browser = this.#browser;
    browser.on("error", ignore).on("close", this.#withdraw).on("data", this.#keepEarly).on("end", this.#leave);
    const headers = editHeaders(requestHeaders(req.rawHeaders, this.forwarding), (name, value) =>
      name === "content-length" ? undefined : value,
    );
    // Only ever to WebSocket: through any other protocol, h2c above all, a client could send headers unchecked.
    this.send({ method: "GET", path: this.forwarding.path, headers, upgrade: "websocket" }, true);
  }

  beat(): void {}

  /** Undici fails the request. */
  onClientClosed(): void {}

  onUpgrade(status: number, rawHeaders: Buffer[] | string[] | null, app: Duplex): void {
    this.settle();
    const headers = replyHeaders(decodeHeaders(rawHeaders as Buffer[]), this.forwarding, "GET", status);
    this.#writeHead("101 Switching Protocols", ["Connection", "Upgrade", "Upgrade", "websocket", ...headers]);
    this.#browser
      .off("error", ignore)
      .off("close", this.#withdraw)
      .off("data", this.#keepEarly)
      .off("end", this.#leave);
    this.release();
    this.tunnel.open(this.#context, app as Socket, this.#early, this.forwarding.onActivity);
  }

  /** The app has declined. Its reply goes to the browser, and ends the connection. */
  protected onReply(status: number, received: RawHeaders, reason: string, resume: () => void): void {
    const headers = replyHeaders(received, this.forwarding, "GET", status);
    this.#writeHead(`${status} ${reasonPhrase(reason)}`, [...headers, "Connection", "close"]);
    this.#browser.on("drain", resume);
  }

  onData(chunk: Buffer): boolean {
    return this.#browser.write(chunk);
  }

  onComplete(): void {
    this.settle();
    this.#browser.destroySoon();
  }

  protected get answered(): boolean {
    return this.#answered;
  }

  protected cutOff(): void {
    this.tunnel.close();
  }

  #writeHead(status: string, headers: RawHeaders): void {
    this.#answered = true;
    this.#browser.write(`HTTP/1.1 ${status}\r\n${headerLines(headers)}\r\n`, "latin1");
  }

  readonly #keepEarly = (chunk: Buffer): void => {
    this.#early = Buffer.concat([this.#early, chunk]);
    if (this.#early.length > MAX_EARLY_BYTES) this.tunnel.close();
  };

  readonly #leave = (): void => this.#browser.destroySoon();

  readonly #withdraw = (): void => this.release();
}

function ignore(): void {}
