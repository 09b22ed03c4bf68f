import { z } from "zod";
import type { Logger } from "../../../../shared/base/log/logger.ts";
import { warnOccasionally } from "../../../../shared/base/log/rate-limited.ts";
import type { Config } from "../../../../shared/config/index.ts";
import { CredentialsRefused, fetchFromProvider, ProviderUnavailable } from "../failures.ts";
import type { WithRequired } from "../settings.ts";

type GraphSettings = WithRequired<Config["msGraph"], "clientId" | "clientSecret" | "tokenUrl">;

const PROVIDER = "Microsoft Graph";
const REMEDY = "Check proxy.ms-graph, and that its client may read users' group memberships.";
const MAX_PAGES = 200;
/** A part of the directory that someone manages. Being in one grants nothing. */
const ADMINISTRATIVE_UNIT = "#microsoft.graph.administrativeUnit";
const NAMELESS =
  "Microsoft Graph sent groups without their names, which therefore do not count. Give proxy.ms-graph's client " +
  "the application permission GroupMember.Read.All, or set proxy.ms-graph.group-attribute to id.";

const text = z.string().nullish();
const tokenReply = z.object({ access_token: z.string() });
const membershipPage = z.object({
  value: z.array(z.object({ id: text, displayName: text, "@odata.type": text })),
  "@odata.nextLink": text,
});

/** The groups of the user with this object id. It throws where it cannot tell: no groups would be a wrong answer. */
export async function graphGroups(settings: GraphSettings, objectId: string, log: Logger): Promise<string[]> {
  const headers = { authorization: `Bearer ${await applicationToken(settings)}` };
  const api = settings.apiUrl.replace(/\/+$/, "");
  const relation = settings.transitive ? "transitiveMemberOf" : "memberOf";
  const path = [settings.tenantId, "users", objectId, relation].flatMap((part) =>
    part ? encodeURIComponent(part) : [],
  );
  const groups: string[] = [];

  let url = `${api}/v1.0/${path.join("/")}`;
  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const page = await read(membershipPage, url, { headers });
    for (const { "@odata.type": type, [settings.groupAttribute]: name } of page.value) {
      if (type === ADMINISTRATIVE_UNIT) continue;
      if (name) groups.push(name);
      // That permission does not reveal the names of directory roles, which few want.
      else if (type !== "#microsoft.graph.directoryRole") warnOccasionally(log, "nameless groups", NAMELESS);
    }
    const next = page["@odata.nextLink"];
    if (!next) return groups;
    if (!next.startsWith(`${api}/`))
      throw new ProviderUnavailable(PROVIDER, "its next page is on another host", REMEDY);
    url = next;
  }
  throw new ProviderUnavailable(PROVIDER, `it sent more than ${MAX_PAGES} pages of groups`, REMEDY);
}

async function applicationToken({ tokenUrl, clientId, clientSecret, scopes }: GraphSettings): Promise<string> {
  const body = new URLSearchParams({
    grant_type: "client_credentials",
    client_id: clientId,
    client_secret: clientSecret,
    scope: scopes.join(" "),
  });
  return (await read(tokenReply, tokenUrl, { method: "POST", body })).access_token;
}

async function read<T>(shape: z.ZodType<T>, url: string, init: RequestInit): Promise<T> {
  const reply = await fetchFromProvider(PROVIDER, url, init);
  const { data } = shape.safeParse(await reply.json().catch(() => undefined));
  if (reply.ok && data) return data;
  const fault = reply.ok ? "something unexpected" : `status ${reply.status}`;
  const Fault = [400, 401, 403].includes(reply.status) ? CredentialsRefused : ProviderUnavailable;
  throw new Fault(PROVIDER, `${new URL(url).host} answered with ${fault}`, REMEDY);
}
