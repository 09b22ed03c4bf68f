import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { findProgram } from "../outside.ts";
import { scratchDir } from "../scratch.ts";
import { accounts, passwordOf } from "./accounts.ts";
import { selfSigned } from "./certificate.ts";
import { startDaemon } from "./daemon.ts";

export const slapd = findProgram("slapd");
export const BASE = "dc=example,dc=com";

const person = (dn, uid, cn) =>
  `dn: ${dn}\nobjectClass: inetOrgPerson\nuid: ${uid}\ncn: ${cn}\nsn: ${cn}\nuserPassword: ${passwordOf(uid)}`;
const group = (cn, dn) =>
  `dn: cn=${cn},ou=groups,${BASE}\nobjectClass: groupOfUniqueNames\ncn: ${cn}\nuniqueMember: ${dn}`;
const awkward = `cn=Doe\\, Jo (ops),ou=people,${BASE}`;

const entries = [
  `dn: ${BASE}\nobjectClass: domain\ndc: example`,
  ...["people", "groups"].map((ou) => `dn: ou=${ou},${BASE}\nobjectClass: organizationalUnit\nou: ${ou}`),
  ...Object.entries(accounts).flatMap(([uid, { groups }]) => [
    person(`uid=${uid},ou=people,${BASE}`, uid, uid),
    ...groups.map((cn) => group(cn, `uid=${uid},ou=people,${BASE}`)),
  ]),
  person(awkward, "Jo", "Doe, Jo (ops)"),
  group("ROLE_ops", awkward),
];

/** A real OpenLDAP server. Like Active Directory, it takes a DN with an empty password for an anonymous bind. */
export async function startSlapd(cleanUp) {
  const { key, certificate } = selfSigned("directory");
  const files = { "key.pem": key, "cert.pem": certificate, "data.ldif": `${entries.join("\n\n")}\n`, "db/.keep": "" };
  const folder = scratchDir(files, cleanUp);
  const settings = `
${["core", "cosine", "inetorgperson"].map((name) => `include /etc/ldap/schema/${name}.schema`).join("\n")}
modulepath /usr/lib/ldap
moduleload back_mdb
allow bind_anon_dn
TLSCertificateFile ${folder}/cert.pem
TLSCertificateKeyFile ${folder}/key.pem
TLSCACertificateFile ${folder}/cert.pem
TLSVerifyClient try
database mdb
suffix ${BASE}
directory ${folder}/db
rootdn cn=manager,${BASE}
rootpw manager-password
access to attrs=userPassword by anonymous auth
access to * by users read
`;
  const file = join(scratchDir({ "slapd.conf": settings }, cleanUp), "slapd.conf");
  execFileSync(slapd, ["-T", "add", "-f", file, "-l", join(folder, "data.ldif")]);

  const [port, tlsPort] = [await unusedPort(), await unusedPort()];
  const urls = { url: `ldap://127.0.0.1:${port}`, tlsUrl: `ldaps://127.0.0.1:${tlsPort}` };
  const daemon = await startDaemon(slapd, ["-f", file, "-h", `${urls.url} ${urls.tlsUrl}`, "-d", "stats"], port);
  cleanUp(daemon.stop);
  return { ...daemon, ...urls, certFile: join(folder, "cert.pem"), keyFile: join(folder, "key.pem") };
}
