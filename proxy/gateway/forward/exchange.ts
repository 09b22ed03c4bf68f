import type { IncomingMessage, ServerResponse } from "node:http";
import { PassThrough, type Readable, type Writable } from "node:stream";
import { loadsPage } from "../../http/navigation.ts";
import { headerValue, type RawHeaders } from "../../http/raw-headers.ts";
import type { Forwarding } from "./forwarding.ts";
import { planInjection } from "./injection.ts";
import { ANY_SERVER_NAME } from "./pool.ts";
import { type OnFailure, ProxiedRequest, type UpstreamContext } from "./proxied-request.ts";
import { reasonPhrase, replyHeaders } from "./reply-headers.ts";
import { requestHeaders } from "./request-headers.ts";
import { StallProbe } from "./stall-probe.ts";
import type { Allowance } from "./static/allowance.ts";
import { hasOwnTags, withoutOwnTags } from "./static/entity-tags.ts";
import { planStatic } from "./static/plan.ts";
import { StaticReply } from "./static/static-reply.ts";

const IDEMPOTENT = new Set(["GET", "HEAD", "OPTIONS", "PUT", "DELETE"]);
const NOTHING = Buffer.alloc(0);
const KEEP_ALIVE_PROBE_MS = 60_000;

/** Reading from the app pauses at this backlog. Node's own mark is below one read, which would pause at every one. */
const MAX_BACKLOG_BYTES = 128 * 1024;

/** Up to here, copying a body behind its head costs less than a vectored write. */
const MAX_JOINED_BYTES = 8 * 1024;

/** One HTTP request and its reply. Both are streamed, except for a static file that is needed whole. */
export class Exchange extends ProxiedRequest {
  readonly #req: IncomingMessage;
  readonly #res: ServerResponse;
  readonly #script: Forwarding["injectScript"];
  readonly #allowance: Allowance;
  #sink: Writable;
  #static: StaticReply | undefined;
  /** Of a body that goes to the browser as it comes. NaN if the app has not said. */
  #length = Number.NaN;
  #resume: (() => void) | undefined;
  #probe: StallProbe | undefined;

  constructor(
    context: UpstreamContext,
    req: IncomingMessage,
    res: ServerResponse,
    how: Forwarding,
    onFailure: OnFailure,
  ) {
    super(context, how, onFailure);
    this.#req = req;
    this.#res = res;
    this.#sink = res;
    this.#allowance = context.allowance;
    this.#script = how.injectScript !== undefined && loadsPage(req) ? how.injectScript : undefined;
  }

  start(): void {
    const req = this.#req;
    this.#releaseWhenDone();
    const method = req.method as string;
    const body = hasBody(req) ? this.#upload() : null;
    const isTranslated = this.#handlesFiles && hasOwnTags(req.headers);
    const received = isTranslated ? withoutOwnTags(req.rawHeaders, req.headers, method) : req.rawHeaders;
    const headers = requestHeaders(received, this.forwarding, this.#script !== undefined);
    this.send(
      { method, path: this.forwarding.path, headers, body, servername: ANY_SERVER_NAME },
      body === null && IDEMPOTENT.has(method),
    );
  }

  /** A browser that waits for a reply is using the app. Probes find out if it has vanished. */
  beat(): void {
    const { socket, headersSent } = this.#res;
    if (socket) {
      this.#probe ??= new StallProbe(socket.setKeepAlive(true, KEEP_ALIVE_PROBE_MS));
      this.#probe.beat(!headersSent);
    }
    this.noteActivity();
  }

  /** Undici fails the request, and a reply that is complete may still reach the browser. */
  onClientClosed(): void {}

  protected onReply(status: number, received: RawHeaders, reason: string, resume: () => void): void {
    this.#resume = resume;
    this.forwarding.onReply?.();
    const res = this.#res;
    const plan = this.#handlesFiles && planStatic(this.#req, this.forwarding, status, received);
    if (plan) {
      this.#static = new StaticReply(res, this.forwarding, plan, { status, reason: reasonPhrase(reason), received });
      this.#static.start(this.#allowance);
      return;
    }
    const headers = replyHeaders(received, this.forwarding, this.#req.method as string, status);
    const injection = this.#script === undefined ? undefined : planInjection(status, headers, this.#script);

    const { whenNotFound } = this.forwarding;
    if (status === 404 && whenNotFound && loadsPage(this.#req))
      res.writeHead(302, ["Location", whenNotFound, ...headers]);
    else res.writeHead(status, reasonPhrase(reason), injection?.headers ?? headers);
    const length = headerValue(headers, "content-length");
    if (injection) this.#sink = injection.into(res);
    // A stream may be silent for long, and the browser should know that it is open. `flushHeaders` garbles Latin-1.
    else if (length === undefined) res.write(NOTHING);
    else this.#length = Number(length);
  }

  onData(chunk: Buffer): boolean {
    const sink = this.#sink;
    this.noteActivity();
    if (this.#static?.hold(chunk)) return true;
    if (chunk.length === this.#length && chunk.length <= MAX_JOINED_BYTES) {
      this.#writeWithHead(chunk);
      return true;
    }
    if (sink.write(chunk) || sink.writableLength < MAX_BACKLOG_BYTES) return true;
    // Undici's parser must not be resumed from within another's callback, where a drain can occur.
    sink.once("drain", () => queueMicrotask(() => this.#resume?.()));
    return false;
  }

  onComplete(): void {
    this.settle();
    this.#resume = undefined;
    if (this.#static) this.#static.end();
    else this.#sink.end();
  }

  protected get answered(): boolean {
    return this.#res.headersSent || this.#static !== undefined;
  }

  protected cutOff(): void {
    this.#res.destroy();
  }

  protected override release(): void {
    super.release();
    this.#static?.release();
  }

  get #handlesFiles(): boolean {
    return this.forwarding.compression === true || this.forwarding.browserCache !== undefined;
  }

  /** Node joins only text to the head. Left to cork the socket itself, it would write in a later tick. */
  #writeWithHead(body: Buffer): void {
    const res = this.#res;
    res.cork();
    res.write(body.toString("latin1"), "latin1");
    res.uncork();
  }

  #releaseWhenDone(): void {
    const release = (): void => this.release();
    this.#res.on("close", release);
    if (this.#res.socket) return;
    // A reply queued behind another on its connection is not told when that closes.
    const { socket } = this.#req;
    socket.setMaxListeners(0).once("close", release);
    this.#res.once("socket", () => socket.off("close", release));
  }

  /** Undici destroys a body that the app answers early. It gets a copy, so that the browser can still read the answer. */
  #upload(): Readable {
    const req = this.#req;
    const body = new PassThrough();
    body.on("error", () => {}).on("close", () => req.unpipe(body).resume());
    // Undici never touches the body of a request that it could not send. A browser reads no reply until it is taken.
    this.#res.once("finish", () => body.destroy());
    req.on("data", () => this.noteActivity());
    return req.pipe(body);
  }
}

function hasBody({ headers }: IncomingMessage): boolean {
  return headers["transfer-encoding"] !== undefined || Number(headers["content-length"]) > 0;
}
