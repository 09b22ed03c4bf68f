import { z } from "zod";
import { BerthError } from "../base/errors.ts";
import type { InstanceFacts } from "./roots/instance.ts";
import type { RootSources } from "./roots/roots.ts";

const text = z
  .string()
  .nullish()
  .transform((value) => value ?? undefined);
const record = z.record(z.string(), z.unknown());
const optionalRecord = record.nullish().transform((value) => value ?? {});
const token = z.object({ tokenValue: text, claims: optionalRecord }).nullish();

const schema = z.object({
  userId: text,
  groups: z.array(z.string()).nullish(),
  serverName: text,
  proxy: z
    .object({
      id: text,
      status: text,
      userId: text,
      specId: text,
      displayName: text,
      targetId: text,
      createdTimestamp: z.int().nullish(),
      startupTimestamp: z.int().nullish(),
      runtimeValues: optionalRecord,
      parameters: z.object({ values: optionalRecord, valueSetName: text }).nullish(),
      containers: z.array(z.object({ id: text, runtimeValues: optionalRecord })).nullish(),
      targets: z.record(z.string(), z.string()).nullish(),
    })
    .nullish(),
  proxySpec: record.nullish(),
  containerSpec: record.nullish(),
  oidcUser: z
    .object({
      name: text,
      attributes: optionalRecord,
      idToken: token,
      userInfo: token,
      accessToken: text,
      refreshToken: text,
      accessTokenAsJwt: token,
    })
    .nullish(),
  samlCredential: z
    .object({
      name: text,
      nameId: text,
      remoteEntityID: text,
      attributes: z.record(z.string(), z.array(z.string())).nullish(),
    })
    .nullish(),
  ldapUser: z.object({ dn: text, username: text }).nullish(),
  webServiceUser: z.object({ username: text, response: text }).nullish(),
  json: z.unknown().optional(),
  event: record.nullish(),
});

type Context = z.infer<typeof schema>;

/** Reads the context of `berth eval`: JSON that is laid out as expressions see it. */
export function readEvalContext(data: unknown): RootSources {
  const parsed = schema.safeParse(data);
  if (!parsed.success) {
    const faults = parsed.error.issues.map(({ path, message }) => `${path.join(".") || "top level"}: ${message}`);
    throw new BerthError({ code: "invalid_context", message: `The context is not valid (${faults.join("; ")}).` });
  }
  const context = parsed.data;
  const identities = identitiesOf(context);
  const name = context.userId ?? identities[0]?.name ?? (identities[0] || context.groups ? "" : undefined);
  const app = appOf(context);
  return {
    user: name === undefined ? undefined : { name, groups: context.groups ?? [] },
    identities,
    serverName: context.serverName,
    app,
    resolvedApp: app,
    instance: context.proxy ? instanceOf(context.proxy) : undefined,
    json: context.json,
    event: context.event ?? undefined,
  };
}

function identitiesOf({
  oidcUser,
  samlCredential,
  ldapUser,
  webServiceUser,
}: Context): NonNullable<RootSources["identities"]> {
  const found: RootSources["identities"] = [];
  if (oidcUser) {
    const { name, attributes, idToken, userInfo, accessToken, accessTokenAsJwt, refreshToken } = oidcUser;
    found.push({
      name,
      identity: {
        method: "openid",
        claims: attributes,
        idToken: { value: idToken?.tokenValue ?? "", claims: idToken?.claims ?? {} },
        userInfo: userInfo?.claims,
        accessToken: accessToken ?? accessTokenAsJwt?.tokenValue,
        accessTokenClaims: accessTokenAsJwt?.claims,
        refreshToken,
      },
    });
  }
  if (samlCredential) {
    const { name, nameId = "", remoteEntityID: issuer = "", attributes } = samlCredential;
    found.push({ name, identity: { method: "saml", nameId, issuer, attributes: attributes ?? {} } });
  }
  if (ldapUser) found.push({ name: ldapUser.username, identity: { method: "ldap", dn: ldapUser.dn ?? "" } });
  if (webServiceUser) {
    const { username, response = null } = webServiceUser;
    found.push({ name: username, identity: { method: "webservice", response } });
  }
  return found;
}

/** Undoes the split of an app's settings over `proxySpec` and `containerSpec`. */
function appOf({ proxySpec, containerSpec }: Context): object | undefined {
  if (!proxySpec && !containerSpec) return undefined;
  const prefixed = (prefix: string, data: unknown): [string, unknown][] =>
    Object.entries(data ?? {}).map(([key, value]) => [prefix + key.charAt(0).toUpperCase() + key.slice(1), value]);
  return {
    ...containerSpec,
    ...proxySpec,
    ...Object.fromEntries(prefixed("container", containerSpec)),
    access: proxySpec?.accessControl,
    logoUrl: proxySpec?.logoURL,
    maxLifetime: proxySpec?.maxLifeTime,
  };
}

function instanceOf(proxy: NonNullable<Context["proxy"]>): InstanceFacts {
  const { parameters, containers } = proxy;
  return {
    ...proxy,
    id: proxy.id ?? "",
    containerId: containers?.[0]?.id,
    targets: proxy.targets ?? undefined,
    appId: proxy.specId ?? "",
    createdAt: proxy.createdTimestamp ?? 0,
    startedAt: proxy.startupTimestamp ?? 0,
    runtimeValues: {
      ...proxy.runtimeValues,
      ...(containers?.[0] && { SHINYPROXY_CONTAINER_INDEX: 0, ...containers[0].runtimeValues }),
      ...(parameters && { SHINYPROXY_PARAMETERS: { ...parameters, backendValues: parameters.values } }),
    },
  };
}
