import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { vi } from "vitest";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { findProgram } from "../outside.ts";
import { accounts, passwordOf } from "./accounts.ts";
import { startDaemon } from "./daemon.ts";

/** Where `.ci/install-servers` builds it. */
const script = join(homedir(), ".cache/berth/keycloak/bin/kc.sh");
export const keycloak = existsSync(script) && findProgram("java") && script;
export const KEYCLOAK_START_MS = 400_000;

const ADMIN = { username: "admin", password: "admin-password" };

/** A real Keycloak, with its data in memory. It takes a core for long, so only one test file starts it. */
export async function startKeycloak(cleanUp) {
  const port = await unusedPort();
  const url = `http://127.0.0.1:${port}`;
  const flags = ["--http-enabled=true", "--http-host=127.0.0.1", `--http-port=${port}`, `--hostname=${url}`];
  const env = {
    KC_BOOTSTRAP_ADMIN_USERNAME: ADMIN.username,
    KC_BOOTSTRAP_ADMIN_PASSWORD: ADMIN.password,
    // The optimising compiler costs more than so short a life gets back.
    JAVA_OPTS_APPEND: "-XX:TieredStopAtLevel=1",
    JAVA_OPTS_KC_HEAP: "-Xms256m -Xmx768m",
  };
  const args = ["start", "--optimized", "--cache=local", ...flags];
  // The script passes this signal on to Java, and waits for it.
  const daemon = await startDaemon(script, args, port, env, { timeout: KEYCLOAK_START_MS, signal: "SIGTERM" });
  cleanUp(daemon.stop);

  let token;
  async function signInAdmin() {
    const body = new URLSearchParams({ grant_type: "password", client_id: "admin-cli", ...ADMIN });
    const reply = await fetch(`${url}/realms/master/protocol/openid-connect/token`, { method: "POST", body });
    if (!reply.ok) throw new Error(`Keycloak answered its admin with ${reply.status}: ${daemon.output()}`);
    token = (await reply.json()).access_token;
  }
  await vi.waitFor(signInAdmin, { timeout: KEYCLOAK_START_MS, interval: 500 });

  /** Calls the admin API. Gives the reply's JSON, or the id of what was made. */
  async function admin(method, path, body) {
    const send = () =>
      fetch(`${url}/admin/realms${path}`, {
        method,
        headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
        body: typeof body === "string" ? body : JSON.stringify(body),
      });
    let reply = await send();
    if (reply.status === 401) reply = await signInAdmin().then(send);
    const text = await reply.text();
    if (!reply.ok) throw new Error(`Keycloak answered ${method} ${path} with ${reply.status}: ${text}`);
    return text ? JSON.parse(text) : reply.headers.get("location")?.split("/").at(-1);
  }

  return { url, makeRealm: (name, settings) => makeRealm(url, admin, name, settings) };
}

/** A realm with Keycloak's defaults, and the test accounts with their groups as realm roles. */
async function makeRealm(url, admin, name, settings = {}) {
  await admin("POST", "", { realm: name, enabled: true, ...settings });
  const call = (method, path, body) => admin(method, `/${name}${path}`, body);
  const idOf = async (username) => (await call("GET", `/users?exact=true&username=${username}`))[0].id;

  async function changeRoles(method, username, roles) {
    const known = await call("GET", "/roles");
    const absent = roles.filter((role) => !known.some((each) => each.name === role));
    if (absent.length > 0) await call("POST", "/partialImport", { roles: { realm: absent.map((name) => ({ name })) } });
    const chosen = (await call("GET", "/roles")).filter((role) => roles.includes(role.name));
    await call(method, `/users/${await idOf(username)}/role-mappings/realm`, chosen);
  }

  async function addUser(username, roles = [], more = {}) {
    const profile = { email: `${username}@example.com`, firstName: username, lastName: "Tester" };
    const credentials = [{ type: "password", value: passwordOf(username) }];
    await call("POST", "/users", { username, enabled: true, credentials, ...profile, ...more });
    await changeRoles("POST", username, roles);
  }

  /** As the console's "Import client" does, which takes JSON or SAML metadata. */
  async function importClient(file) {
    const id = await call("POST", "/clients", await call("POST", "/client-description-converter", file));
    return {
      id,
      secret: async () => (await call("GET", `/clients/${id}/client-secret`)).value,
      change: (changes) => call("PUT", `/clients/${id}`, changes),
    };
  }

  for (const [username, { groups }] of Object.entries(accounts)) await addUser(username, groups);
  return {
    url: `${url}/realms/${name}`,
    call,
    addUser,
    importClient,
    grant: (username, ...roles) => changeRoles("POST", username, roles),
    withdraw: (username, ...roles) => changeRoles("DELETE", username, roles),
    signOut: async (username) => call("POST", `/users/${await idOf(username)}/logout`),
    /** A new key signs from now on. */
    rotateKey: () =>
      call("POST", "/components", {
        name: "next",
        providerId: "rsa-generated",
        providerType: "org.keycloak.keys.KeyProvider",
        config: { priority: ["200"] },
      }),
  };
}
