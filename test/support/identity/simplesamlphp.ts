import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { findProgram } from "../outside.ts";
import { scratchDir } from "../scratch.ts";
import { accounts, passwordOf } from "./accounts.ts";
import { selfSigned } from "./certificate.ts";
import { startDaemon } from "./daemon.ts";

const ROOT = "/usr/share/simplesamlphp/www";
export const simpleSamlPhp = existsSync(ROOT) && findProgram("php");

const php = (variable, value) => `<?php $${variable} = json_decode(<<<'JSON'\n${JSON.stringify(value)}\nJSON, true);`;

/** A real SAML identity provider. It learns about Berth only from the metadata that `register` fetches. */
export async function startSimpleSamlPhp(cleanUp) {
  const port = await unusedPort();
  const url = `http://127.0.0.1:${port}`;
  const { key, certificate } = selfSigned("identity provider");
  const users = Object.entries(accounts).map(([uid, { email, groups }]) => [
    `${uid}:${passwordOf(uid)}`,
    { uid: [uid], mail: [email], Groups: groups },
  ]);
  const folder = scratchDir(
    {
      "idp.key": key,
      "idp.crt": certificate,
      "authsources.php": php("config", { users: { 0: "exampleauth:UserPass", ...Object.fromEntries(users) } }),
      "saml20-idp-hosted.php": php("metadata", {
        [`${url}/idp`]: {
          host: "__DEFAULT__",
          auth: "users",
          privatekey: "idp.key",
          certificate: "idp.crt",
          "assertion.encryption": true,
          "sign.logout": true,
          "validate.logout": true,
          "validate.authnrequest": true,
        },
      }),
    },
    cleanUp,
  );
  const settings = {
    baseurlpath: `${url}/`,
    certdir: folder,
    tempdir: folder,
    metadatadir: folder,
    secretsalt: "test-salt",
    timezone: "UTC",
    "logging.handler": "errorlog",
    "enable.saml20-idp": true,
    "module.enable": { exampleauth: true, core: true, saml: true },
    "session.cookie.secure": false,
    "session.phpsession.savepath": folder,
    "trusted.url.domains": null,
    "metadata.sources": [{ type: "flatfile" }],
  };
  writeFileSync(join(folder, "config.php"), php("config", settings));
  const args = ["-d", "error_reporting=E_ERROR", "-d", "opcache.enable=0", "-S", `127.0.0.1:${port}`, "-t", ROOT];
  const daemon = await startDaemon(simpleSamlPhp, args, port, { SIMPLESAMLPHP_CONFIG_DIR: folder });
  cleanUp(daemon.stop);

  async function register(metadataUrl) {
    const file = join(folder, "berth.xml");
    writeFileSync(file, await (await fetch(metadataUrl)).text());
    settings["metadata.sources"].push({ type: "xml", file });
    writeFileSync(join(folder, "config.php"), php("config", settings));
  }

  return { ...daemon, url, metadataUrl: `${url}/saml2/idp/metadata.php`, register };
}
