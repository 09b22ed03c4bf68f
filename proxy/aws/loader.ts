// The command of the proxy's container, inlined in the task definition. The image holds nothing but Node,
// so this signs its one request by hand.
import { createHash, createHmac } from "node:crypto";
import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { unpack } from "../../shared/aws/archive.ts";
import { PROXY_ENTRY, variables } from "../../shared/aws/constants.ts";

interface Credentials {
  AccessKeyId: string;
  SecretAccessKey: string;
  Token: string;
}

const ATTEMPTS = 7;
const { env } = process;

const sha256 = (text: string): string => createHash("sha256").update(text).digest("hex");
const hmac = (key: string | Buffer, text: string): Buffer => createHmac("sha256", key).update(text).digest();

async function get(url: URL | string, headers?: Record<string, string>): Promise<Buffer> {
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(20_000) });
  const body = Buffer.from(await response.arrayBuffer());
  if (response.ok) return body;
  throw new Error(`${response.status} ${/<Code>(\w+)/.exec(body.toString())?.[1] ?? response.statusText}`);
}

async function taskCredentials(): Promise<Credentials> {
  const path = env.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI;
  const url = path ? `http://169.254.170.2${path}` : env.AWS_CONTAINER_CREDENTIALS_FULL_URI;
  if (!url) throw new Error("the task has no role");
  return JSON.parse((await get(url)).toString()) as Credentials;
}

/** Signature Version 4, for a GET with no query whose path needs no escaping. */
function signedHeaders(url: URL, { AccessKeyId, SecretAccessKey, Token }: Credentials): Record<string, string> {
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, "");
  const scope = [time.slice(0, 8), env.AWS_REGION ?? "", "s3", "aws4_request"];
  const headers = { "x-amz-content-sha256": sha256(""), "x-amz-date": time, "x-amz-security-token": Token };
  const signed = Object.entries({ host: url.host, ...headers });
  const names = signed.map(([name]) => name).join(";");
  const request = ["GET", url.pathname, "", ...signed.map((pair) => pair.join(":")), "", names, sha256("")];
  const text = ["AWS4-HMAC-SHA256", time, scope.join("/"), sha256(request.join("\n"))].join("\n");
  const signature = hmac(scope.reduce<string | Buffer>(hmac, `AWS4${SecretAccessKey}`), text).toString("hex");
  const credential = [AccessKeyId, ...scope].join("/");
  return {
    ...headers,
    authorization: `AWS4-HMAC-SHA256 Credential=${credential}, SignedHeaders=${names}, Signature=${signature}`,
  };
}

/** Honours `AWS_ENDPOINT_URL`, as the SDK does for every later request. */
function codeUrl(): URL {
  const url = new URL(env[variables.codeUrl] ?? "");
  if (!env.AWS_ENDPOINT_URL) return url;
  return new URL(`/${env[variables.releaseBucket]}${url.pathname}`, env.AWS_ENDPOINT_URL);
}

async function download(url: URL, attempt = 1): Promise<Buffer> {
  try {
    return await get(url, signedHeaders(url, await taskCredentials()));
  } catch (error) {
    console.error(`Berth's code cannot be fetched from ${url} (attempt ${attempt} of ${ATTEMPTS}): ${error}`);
    if (attempt === ATTEMPTS) throw error;
    await pause(250 * 2 ** attempt);
    return download(url, attempt + 1);
  }
}

async function main(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "berth-code-"));
  unpack({ bytes: await download(codeUrl()), digest: env[variables.codeDigest] ?? "" }, folder);
  await import(pathToFileURL(join(folder, PROXY_ENTRY)).href);
}

main().catch((error) => {
  console.error("Berth cannot start.", error);
  process.exit(1);
});
