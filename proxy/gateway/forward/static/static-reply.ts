import type { ServerResponse } from "node:http";
import { editHeaders, headerList, headerValue, type RawHeaders } from "../../../http/raw-headers.ts";
import type { Forwarding } from "../forwarding.ts";
import { replyHeaders } from "../reply-headers.ts";
import type { Allowance } from "./allowance.ts";
import { compressed, digestOf } from "./compressor.ts";
import { contentId, entityTag, matchingTag } from "./entity-tags.ts";
import { HeldBody } from "./held-body.ts";
import type { StaticPlan } from "./plan.ts";

const VALIDATORS = ["etag", "last-modified"];
const ABOUT_THE_BYTES = ["content-digest", "content-encoding", "content-md5", "digest", "repr-digest"];
const GZIP_HEADER_BYTES = 10;

/** The head of the app's reply. */
export interface ReplyHead {
  status: number;
  reason: string;
  received: RawHeaders;
}

/** A static file on its way to the browser. It is held until it is whole if its plan needs that, and else streamed. */
export class StaticReply {
  readonly #res: ServerResponse;
  readonly #forwarding: Forwarding;
  readonly #plan: StaticPlan;
  readonly #head: ReplyHead;
  #body: HeldBody | undefined;
  #state: "collecting" | "preparing" | "sending" = "sending";
  #isReleased = false;

  constructor(res: ServerResponse, forwarding: Forwarding, plan: StaticPlan, head: ReplyHead) {
    this.#res = res;
    this.#forwarding = forwarding;
    this.#plan = plan;
    this.#head = head;
  }

  start(allowance: Allowance): void {
    const length = headerValue(this.#head.received, "content-length");
    if (this.#plan.needsBody)
      this.#body = HeldBody.begin(allowance, length === undefined ? undefined : Number(length), () => {
        if (this.#state === "collecting") this.#stream();
      });
    if (this.#body) this.#state = "collecting";
    else this.#stream();
  }

  /** False if the caller is to write the chunk to the browser. */
  hold(chunk: Buffer): boolean {
    if (this.#state !== "collecting") return false;
    if (this.#body?.add(chunk)) return true;
    this.#stream();
    return false;
  }

  /** The app has sent all of it. */
  end(): void {
    const body = this.#body;
    if (this.#state !== "collecting" || !body) return void this.#res.end();
    this.#state = "preparing";
    this.#sendWhole(body.takeBytes()).then(
      (sent) => this.#prepared(sent),
      () => {
        this.#res.destroy();
        this.#prepared(0);
      },
    );
  }

  /** The browser has its reply, or has left. */
  release(): void {
    this.#isReleased = true;
    // Until it is compressed, the body stays in memory whether or not anyone waits.
    if (this.#state !== "preparing") this.#prepared(0);
  }

  #prepared(unsentBytes: number): void {
    this.#state = "sending";
    this.#body?.shrinkTo(this.#isReleased ? 0 : unsentBytes);
  }

  #stream(): void {
    const { status, reason } = this.#head;
    const { isRevalidated, needsBody, cacheControl } = this.#plan;
    this.#state = "sending";
    // Without its digest, nothing could tell whether a kept copy is still right.
    const headers = this.#headers(isRevalidated && needsBody ? undefined : cacheControl, []);
    const length = headerValue(this.#head.received, "content-length");
    if (length !== undefined) headers.push("Content-Length", length);
    this.#res.writeHead(status, reason, headers);
    const body = this.#body;
    if (body) this.#res.write(body.takeBytes(), () => body.shrinkTo(0));
    // A stream may be silent for long, and the browser should know that it is open.
    else if (length === undefined) this.#res.write(Buffer.alloc(0));
  }

  /** Resolves to the length of the body that was sent. */
  async #sendWhole(bytes: Buffer): Promise<number> {
    const { encoding, isRevalidated, cacheControl } = this.#plan;
    const { received, reason } = this.#head;
    const res = this.#res;
    // Python's gzip writes the time of day into its header.
    const isGzip = headerValue(received, "content-encoding") === "gzip";
    const digest = await digestOf(isGzip ? bytes.subarray(GZIP_HEADER_BYTES) : bytes);
    const content = contentId(digest, headerValue(received, "content-type") ?? "");

    const known = matchingTag(res.req.headers["if-none-match"], content, encoding);
    if (known) {
      res.writeHead(304, this.#headers(cacheControl, ABOUT_THE_BYTES, known)).end();
      return 0;
    }
    const smaller = encoding && !this.#isReleased ? await compressed(bytes, digest, encoding) : undefined;
    const tag = (isGzip ? "W/" : "") + entityTag(content, smaller && encoding, headerValue(received, "etag") ?? "");
    const headers = smaller
      ? [
          ...this.#headers(cacheControl, [...ABOUT_THE_BYTES, "accept-ranges"], tag),
          ...["Content-Encoding", encoding as string, "Accept-Ranges", "none"],
        ]
      : this.#headers(cacheControl, [], isRevalidated ? tag : undefined);
    const body = smaller ?? bytes;
    res.writeHead(200, reason, [...headers, "Content-Length", String(body.length)]).end(body);
    return body.length;
  }

  /** All but the length, which must come last. */
  #headers(cacheControl: string | undefined, dropped: string[], tag?: string): RawHeaders {
    const forwarding = this.#forwarding;
    const { status, received } = this.#head;
    const { isRevalidated, varies } = this.#plan;
    const unwanted = ["content-length", ...dropped, ...(isRevalidated ? VALIDATORS : tag ? ["etag"] : [])];
    const kept = editHeaders(received, (name, value) => (unwanted.includes(name) ? undefined : value));
    if (tag) kept.push("ETag", tag);
    const headers = replyHeaders(kept, forwarding, this.#res.req.method as string, status, cacheControl);
    if (varies && !/accept-encoding|\*/i.test(headerList(headers, "vary"))) headers.push("Vary", "Accept-Encoding");
    return headers;
  }
}
