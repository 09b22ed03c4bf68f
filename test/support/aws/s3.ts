import { createHash } from "node:crypto";
import { AwsError } from "./server.ts";
import { checkPresigned } from "./signature.ts";

const escapeXml = (text) => String(text).replace(/[<>&]/g, (character) => `&#${character.charCodeAt(0)};`);
const element = (name, content) => `<${name}>${content}</${name}>`;
const xmlReply = (body, status = 200) => ({ status, headers: { "content-type": "application/xml" }, body });
const objectOperations = { GET: "GetObject", HEAD: "HeadObject", PUT: "PutObject", DELETE: "DeleteObject" };

/** Path-style S3, which the SDK uses by itself when the endpoint is an IP address. */
export class S3 {
  /** Bucket name to a map of key to `{ body, etag, modified }`. */
  buckets = new Map();
  pageSize = 1000;

  createBucket(name) {
    this.buckets.set(name, new Map());
  }

  put(bucket, key, content) {
    const body = Buffer.from(content);
    const object = { body, etag: `"${createHash("md5").update(body).digest("hex")}"`, modified: new Date() };
    this.#bucket(bucket).set(key, object);
    return object;
  }

  get(bucket, key) {
    const object = this.#bucket(bucket).get(key);
    if (!object) throw new AwsError("NoSuchKey", "The specified key does not exist.", 404);
    return object;
  }

  parse({ method, url }) {
    const [, bucket, ...path] = url.pathname.split("/").map(decodeURIComponent);
    const key = path.join("/");
    const signed = url.searchParams.has("X-Amz-Signature") && { isPresigned: true };
    return { operation: key ? objectOperations[method] : "ListObjectsV2", input: { bucket, key, ...signed } };
  }

  async handle({ operation, input: { bucket, key, isPresigned }, raw, require }) {
    if (isPresigned) await checkPresigned(raw);
    if (operation === "ListObjectsV2") {
      require("s3:ListBucket", `arn:aws:s3:::${bucket}`, { "s3:prefix": raw.url.searchParams.get("prefix") ?? "" });
      return this.#list(bucket, raw.url.searchParams);
    }
    require(`s3:${operation === "HeadObject" ? "GetObject" : operation}`, `arn:aws:s3:::${bucket}/${key}`);
    if (operation === "PutObject") return { headers: { etag: this.put(bucket, key, raw.body).etag } };
    if (operation === "DeleteObject") {
      this.#bucket(bucket).delete(key);
      return { status: 204 };
    }
    const { body, etag, modified } = this.get(bucket, key);
    if (raw.headers["if-none-match"] === etag) return { status: 304, headers: { etag } };
    return { headers: { etag, "last-modified": modified.toUTCString(), "content-length": body.length }, body };
  }

  formatError({ code, message, status }) {
    const name = code === "AccessDeniedException" ? "AccessDenied" : code;
    return xmlReply(element("Error", element("Code", name) + element("Message", escapeXml(message))), status);
  }

  #list(bucket, query) {
    const objects = this.#bucket(bucket);
    const keys = [...objects.keys()]
      .filter((key) => key.startsWith(query.get("prefix") ?? "") && key > (query.get("continuation-token") ?? ""))
      .sort();
    const page = keys.slice(0, this.pageSize);
    const truncated = keys.length > page.length;
    const contents = page.map((key) => {
      const modified = element("LastModified", objects.get(key).modified.toISOString());
      return element("Contents", element("Key", escapeXml(key)) + modified);
    });
    const next = truncated ? element("NextContinuationToken", escapeXml(page.at(-1))) : "";
    return xmlReply(element("ListBucketResult", element("IsTruncated", truncated) + next + contents.join("")));
  }

  #bucket(name) {
    if (!this.buckets.has(name)) throw new AwsError("NoSuchBucket", "The specified bucket does not exist", 404);
    return this.buckets.get(name);
  }
}
