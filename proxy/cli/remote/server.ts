// A running server, as its API shows it to the holder of a key.
import { lookup as resolve } from "node:dns";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import type { LookupFunction } from "node:net";
import type { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { describeError, errorCode } from "../../../shared/base/errors.ts";
import { MINUTE, pause, SECOND } from "../../../shared/base/time.ts";
import type { Standing } from "../../web/v1/published/policy.ts";
import { Failure, remark } from "./terminal.ts";

export interface Upload {
  content: Readable;
  bytes: number;
}

const STANDING = "api/v1/publishing";
const SILENCE_MS = MINUTE;
/** The server reads a whole bundle before it answers. */
const UPLOAD_SILENCE_MS = 15 * MINUTE;
const OUTAGE_MS = 10 * MINUTE;
const LOOPBACK = [
  { address: "127.0.0.1", family: 4 },
  { address: "::1", family: 6 },
];

const isLocalName = (host: string): boolean => /(^|\.)localhost\.?$/.test(host);

/** Browsers take any name under `localhost` for this machine. Many resolvers do not. */
const lookup: LookupFunction = (host, options, done) => {
  if (!isLocalName(host)) return resolve(host, options, done);
  process.nextTick(() => (options.all ? done(null, LOOPBACK) : done(null, "127.0.0.1", 4)));
};

function parsed(body: string): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(body);
    return value && typeof value === "object" ? value : undefined;
  } catch {
    return undefined;
  }
}

/** For the reply about a caller's standing, which every key may ask for. */
function isFromElsewhere({ statusCode = 0 }: IncomingMessage, reply: Record<string, unknown> = {}): boolean {
  if (statusCode < 300) return typeof (reply.data as Standing | undefined)?.may_publish !== "boolean";
  if (statusCode === 403) return !reply.message || String(reply.message).startsWith("This API key is only for");
  return [400, 404, 405, 410].includes(statusCode);
}

const isOutage = (error: unknown): boolean =>
  error instanceof Failure && [0, 502, 503, 504].includes(error.status ?? 1);

/** For `catch`: makes undefined of a reply with one of these statuses. */
export const unless =
  (...statuses: number[]) =>
  (error: unknown): undefined => {
    if (error instanceof Failure && statuses.includes(error.status ?? 0)) return undefined;
    throw error;
  };

export class Server {
  private known: Promise<Standing> | undefined;

  constructor(
    /** It ends in a slash. */
    readonly url: URL,
    private readonly token: string,
  ) {}

  /** Who the key's holder is, and what the server lets publishers do. Each command asks this first. */
  standing(): Promise<Standing> {
    this.known ??= this.call<Standing>("GET", STANDING);
    return this.known;
  }

  /** The `data` of the reply. It follows no redirect, which could take the key to someone else. */
  async call<Data>(method: string, path: string, json?: object, upload?: Upload): Promise<Data> {
    const { response, body } = await this.send(method, path, json, upload).catch((error) => {
      const isUntrusted = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(errorCode(error) ?? "");
      const remedy = isUntrusted ? " If your organisation signs its own, name its file in NODE_EXTRA_CA_CERTS." : "";
      throw new Failure(`Cannot reach ${this.url}: ${describeError(error)}.${remedy}`, 0);
    });
    const reply = parsed(body);
    if (path === STANDING && isFromElsewhere(response, reply)) {
      const remedy = "Give the address of its list of apps, with any context path, and not that of an app or a page.";
      throw new Failure(`${this.url} is not the root of a Berth server. ${remedy}`);
    }
    if (Number(response.statusCode) < 300 && reply && "data" in reply) return reply.data as Data;
    throw new Failure(this.refusalText(response, reply), response.statusCode);
  }

  /** As `call`, for a request that can be repeated. It waits for a server that is restarting. */
  async callPatiently<Data>(method: string, path: string, json?: object): Promise<Data> {
    const started = performance.now();
    for (let isFirst = true; ; isFirst = false) {
      try {
        return await this.call<Data>(method, path, json);
      } catch (error) {
        if (!isOutage(error) || performance.now() - started > OUTAGE_MS) throw error;
        if (isFirst) remark(`${describeError(error)} Trying again for up to 10 minutes.`);
        await pause(SECOND / 2);
      }
    }
  }

  private refusalText({ statusCode = 0, headers }: IncomingMessage, reply?: Record<string, unknown>): string {
    if (statusCode >= 300 && statusCode < 400) {
      const to = headers.location?.replace(/(api\/v1\/|\?).*/s, "");
      return `${this.url} redirects to ${to}, and the key is not sent on. If that is Berth's address, give it as --url.`;
    }
    if (statusCode === 401)
      return `The key in BERTH_TOKEN was refused. It may have expired: make another at ${this.url}keys.`;
    const said = [reply?.message, reply?.data].find((one) => typeof one === "string");
    if (said) return `${said}${statusCode >= 500 && reply?.reference ? ` Reference: ${reply.reference}.` : ""}`;
    if (statusCode === 413) return `A proxy in front of ${this.url} refuses an upload of this size. Ask its admin.`;
    const remedy = statusCode < 500 ? " Check the URL and its path." : "";
    return `${this.url} answered ${statusCode}, and not as Berth does.${remedy}`;
  }

  private send(
    method: string,
    path: string,
    json?: object,
    upload?: Upload,
  ): Promise<{ response: IncomingMessage; body: string }> {
    const sent = json && JSON.stringify(json);
    const headers = {
      authorization: `Bearer ${this.token}`,
      accept: "application/json",
      ...(sent && { "content-type": "application/json", "content-length": Buffer.byteLength(sent) }),
      ...(upload && { "content-type": "application/octet-stream", "content-length": upload.bytes }),
    };
    const timeout = upload ? UPLOAD_SILENCE_MS : SILENCE_MS;
    const request = this.url.protocol === "https:" ? httpsRequest : httpRequest;
    return new Promise((done, fail) => {
      const req = request(new URL(path, this.url), { method, headers, lookup, timeout }, (response) => {
        text(response).then((body) => {
          done({ response, body });
          // A refusal can come before the upload's end.
          if (!req.writableFinished) req.destroy();
        }, fail);
      });
      req.on("error", fail).on("timeout", () => req.destroy(new Error(`no answer for ${timeout / SECOND} seconds`)));
      if (upload) upload.content.on("error", (error) => req.destroy(error)).pipe(req);
      else req.end(sent);
    });
  }
}

export function connect(typed: string | undefined, key: string | undefined): Server {
  if (!typed) throw new Failure("Give the server's address with --url, or in BERTH_URL.");
  if (!/^https?:\/\//i.test(typed) || !URL.canParse(typed))
    throw new Failure("The server's address must be a URL that starts with https:// or http://.");
  const { origin, pathname, protocol, hostname } = new URL(typed);
  // Connect's clients are given the longer address.
  const url = new URL(origin + pathname.replace(/(\/__api__)?\/*$/, "/"));
  const token = key?.trim();
  if (!token) throw new Failure(`Set BERTH_TOKEN to an API key. Make one at ${url}keys.`);
  if (!/^[!-~]+$/.test(token)) throw new Failure("BERTH_TOKEN has a character that no key has. Copy the key again.");
  if (protocol === "http:" && !isLocalName(hostname) && !/^(127\.[\d.]+|\[::1\])$/.test(hostname))
    remark(`warning: ${url} is plain HTTP, so anyone on the way can read the key.`);
  return new Server(url, token);
}
