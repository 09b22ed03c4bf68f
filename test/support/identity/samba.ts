import { execFile } from "node:child_process";
import { randomInt } from "node:crypto";
import { chmodSync, existsSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { Attribute, Change, Client } from "ldapts";
import { findProgram } from "../outside.ts";
import { scratchDir } from "../scratch.ts";
import { passwordOf } from "./accounts.ts";
import { selfSigned } from "./certificate.ts";
import { startDaemon } from "./daemon.ts";

export const sambaNeeds = {
  samba: findProgram("samba"),
  "samba-ad-provision": existsSync("/usr/share/samba/setup"),
  "root, for LDAP's own ports": process.getuid?.() === 0,
};

const USERS = "CN=Users,DC=corp,DC=example,DC=com";
const ADMIN_PASSWORD = "Admin-password-1";

/** Meets the domain's rules, which forbid the account's name in it. */
export const domainPasswordOf = (name) => `1-A-${Buffer.from(passwordOf(name)).toString("hex")}`;

/** A real Samba as the domain controller of corp.example.com. Its ports are fixed, so it has a loopback address to itself. */
export async function startSamba(cleanUp) {
  const host = `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}`;
  const { key, certificate } = selfSigned("dc1", host);
  const folder = scratchDir({ "key.pem": key, "cert.pem": certificate, "empty.conf": "" }, cleanUp);
  chmodSync(join(folder, "key.pem"), 0o600);
  const options = Object.entries({
    interfaces: `${host}/8`,
    "bind interfaces only": "yes",
    "server services": "ldap",
    "tls keyfile": join(folder, "key.pem"),
    "tls certfile": join(folder, "cert.pem"),
    "tls cafile": "",
    "log file": join(folder, "log"),
    ...Object.fromEntries(["pid directory", "ncalrpc dir"].map((name) => [name, join(folder, name.split(" ")[0])])),
  }).map(([name, value]) => `--option=${name}=${value}`);
  await promisify(execFile)(findProgram("samba-tool"), [
    ...["domain", "provision", "--quiet", `--targetdir=${folder}/dc`, `--configfile=${folder}/empty.conf`],
    ...["--server-role=dc", "--dns-backend=NONE", "--realm=CORP.EXAMPLE.COM", "--domain=CORP", "--host-name=dc1"],
    `--adminpass=${ADMIN_PASSWORD}`,
  ]);
  // With --interactive it would end as soon as its input does.
  const args = ["--foreground", "--debug-stdout", "--model=single", `--configfile=${folder}/dc/etc/smb.conf`];
  cleanUp((await startDaemon(sambaNeeds.samba, [...args, ...options], { host, port: 636 })).stop);

  const admin = new Client({ url: `ldaps://${host}`, tlsOptions: { ca: certificate } });
  await admin.bind("Administrator@corp.example.com", ADMIN_PASSWORD);
  cleanUp(() => admin.unbind());
  const dnOf = (cn) => `CN=${cn},${USERS}`;
  const quoted = (password) => Buffer.from(`"${password}"`, "utf16le");
  const change = (operation, cn, type, ...values) =>
    admin.modify(dnOf(cn), new Change({ operation, modification: new Attribute({ type, values }) }));
  const setPassword = (cn, password) => change("replace", cn, "unicodePwd", quoted(password));

  return {
    host,
    certificate,
    dnOf,
    change,
    setPassword,
    addGroup: (cn, ...members) => admin.add(dnOf(cn), { objectClass: "group", member: members.map(dnOf) }),
    async addUser(cn, sAMAccountName = cn, principal = sAMAccountName) {
      const userPrincipalName = `${principal}@corp.example.com`;
      await admin.add(dnOf(cn), { objectClass: "user", sAMAccountName, userPrincipalName });
      await setPassword(cn, domainPasswordOf(sAMAccountName));
      await change("replace", cn, "userAccountControl", "512");
    },
  };
}
