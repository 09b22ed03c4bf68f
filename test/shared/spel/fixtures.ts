import { createRoots } from "../../../shared/spel/index.ts";

const claims = {
  sub: "77f0",
  iss: "https://login.example.org/realms/lab",
  aud: ["berth"],
  exp: 1_800_000_000,
  email: "ada@example.org",
  email_verified: true,
  birthdate: "1815-12-10",
  preferred_username: "ada",
  function: "Pharmacist",
  province: "Antwerp",
  specialization: "oncology, pediatrics",
  realm_access: { roles: ["analyst"] },
  teams: [
    { name: "red", size: 3 },
    { name: "blue", size: 8 },
  ],
};

function openid(moreClaims = {}) {
  return {
    method: "openid",
    claims: { ...claims, ...moreClaims },
    idToken: { value: "id.token", claims },
    accessToken: "access.token",
    accessTokenClaims: { sub: "77f0", scope: "openid" },
    refreshToken: "refresh-token",
  };
}

export const sources = {
  user: { name: "Ada.King@example.org", groups: ["SCIENTISTS", "COMMON", "LAB_RED"], identity: openid() },
  serverName: "apps.example.org",
  app: { id: "notes", displayName: "Notes", containerImage: "notes:#{1 + 1}", containerMemoryLimit: "2g", port: 8080 },
  resolvedApp: { containerImage: "notes:2", containerMemoryLimit: "2g" },
  instance: {
    id: "i-1",
    appId: "notes",
    userId: "Ada.King@example.org",
    createdAt: 1_700_000_000_000,
    runtimeValues: {
      SHINYPROXY_USERNAME: "Ada.King@example.org",
      SHINYPROXY_USERGROUPS: "SCIENTISTS,COMMON,LAB_RED",
      SHINYPROXY_PUBLIC_PATH: "/app_proxy/i-1/",
      SHINYPROXY_HEARTBEAT_TIMEOUT: 60_000,
      SHINYPROXY_TRACK_APP_URL: false,
      SHINYPROXY_PARAMETERS: { backendValues: { memory: "8" } },
      SHINYPROXY_CONTAINER_INDEX: 0,
      SHINYPROXY_PORT_MAPPINGS: [{ name: "default", port: 8080, targetPath: "" }],
    },
  },
};

export const roots = createRoots(sources);

export const signedInWith = (identity) => createRoots({ ...sources, user: { ...sources.user, identity } });

/** A user whose name, only group and `claim` are all this text. */
export function called(text) {
  return createRoots({
    user: { name: text, groups: [text], identity: openid({ claim: text }) },
    instance: { ...sources.instance, userId: text, runtimeValues: { SHINYPROXY_USERNAME: text } },
    json: { field: text },
  });
}
