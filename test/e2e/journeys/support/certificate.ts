import { execFileSync } from "node:child_process";
import { createHash, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { findProgram } from "../../../support/outside.ts";
import { scratchDir } from "../../../support/scratch.ts";

export const openssl = findProgram("openssl");

/** The files of a new certificate for `hostNames`, and the hash by which Chromium can be told to trust it alone. */
export function certificateFor(hostNames, cleanUp) {
  const folder = scratchDir({}, cleanUp);
  const [certificateFile, keyFile] = [join(folder, "certificate.pem"), join(folder, "key.pem")];
  const request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=berth".split(" ");
  const extensions = [`subjectAltName=${hostNames.map((name) => `DNS:${name}`)}`, "basicConstraints=CA:FALSE"];
  const files = ["-out", certificateFile, "-keyout", keyFile];
  execFileSync(openssl, [...request, ...extensions.flatMap((each) => ["-addext", each]), ...files], { stdio: "pipe" });
  const publicKey = new X509Certificate(readFileSync(certificateFile)).publicKey.export({
    type: "spki",
    format: "der",
  });
  return { certificateFile, keyFile, publicKeyHash: createHash("sha256").update(publicKey).digest("base64") };
}
