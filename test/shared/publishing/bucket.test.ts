import { truncateSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, it, onTestFinished, vi } from "vitest";
import { openFileStore } from "../../../shared/publishing/files/open.ts";
import { S3 } from "../../support/aws/s3.ts";
import { AwsError, AwsMock } from "../../support/aws/server.ts";
import { scratchDir } from "../../support/scratch.ts";
import { bytesFor } from "../../support/seeded.ts";

const CONTENT = bytesFor("archive", 3 * 1024 ** 2);

async function start() {
  const aws = await AwsMock.start();
  const s3 = aws.register("s3", new S3());
  s3.createBucket("files");
  for (const [name, value] of Object.entries(aws.envFor("proxy"))) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs() && aws.close());
  const open = (deploymentId, bucket = "files") => openFileStore({ publishing: { bucket } }, "", deploymentId);
  return { aws, s3, open, store: await open("one"), file: join(scratchDir({ archive: CONTENT }), "archive") };
}

async function keysIn(store, prefix) {
  const keys = [];
  for await (const { key } of store.list(prefix)) keys.push(key);
  return keys;
}

it("keeps, lists and deletes files, apart from another deployment's", async () => {
  const { s3, open, store, file } = await start();
  s3.pageSize = 2;
  for (const key of ["a/1", "a/2", "a/3", "ab/1"]) await store.put(key, file);
  expect((await buffer(await store.get("a/2"))).equals(CONTENT)).toBe(true);
  expect(await keysIn(store, "a/")).toEqual(["a/1", "a/2", "a/3"]);
  const { value } = await store.list("ab/")[Symbol.asyncIterator]().next();
  expect(value).toEqual({ key: "ab/1", modifiedAt: s3.get("files", "published/one/ab/1").modified.getTime() });

  const other = await open("on");
  expect([await keysIn(other, ""), await other.get("a/1")]).toEqual([[], undefined]);
  for (const key of ["a/2", "never"]) await store.delete(key);
  expect([await keysIn(store, ""), await store.get("a/2")]).toEqual([["a/1", "a/3", "ab/1"], undefined]);
});

it("signs an address that gives one file for five minutes, and allows nothing else", async () => {
  const { store, file } = await start();
  for (const key of ["a/1", "b/1"]) await store.put(key, file);
  const url = await store.urlOf("a/1");
  expect(Buffer.from(await (await fetch(url)).arrayBuffer()).equals(CONTENT)).toBe(true);
  expect(new URL(url).searchParams.get("X-Amz-Expires")).toBe("300");
  expect((await fetch(url.replace("a/1", "b/1"))).status).toBe(403);
  expect((await fetch(url, { method: "DELETE" })).status).toBe(403);
});

it("sends a file again, whole, after a passing failure", async () => {
  const { aws, s3, store, file } = await start();
  aws.inject("PutObject", { error: new AwsError("SlowDown", "Reduce your request rate.", 503) });
  aws.inject("PutObject", { loseReply: true });
  await store.put("a/1", file);
  expect(aws.callsOf("PutObject")).toHaveLength(3);
  expect(s3.get("files", "published/one/a/1").body.equals(CONTENT)).toBe(true);
});

it("names the cause of a refusal, and does not take a missing bucket for a missing file", async () => {
  const { aws, open, store, file } = await start();
  await expect((await open("one", "misspelt")).get("a/1")).rejects.toThrow("cannot be used: NoSuchBucket");
  aws.authorize = () => false;
  await expect(store.put("a/1", file)).rejects.toThrow("cannot be used: AccessDenied");
  truncateSync(file, 5 * 1024 ** 3 + 1);
  await expect(store.put("a/1", file)).rejects.toMatchObject({ code: "too_large" });
  expect(aws.callsOf("PutObject")).toHaveLength(1);
});
