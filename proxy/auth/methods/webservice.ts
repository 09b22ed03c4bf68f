import type { User } from "../../../shared/model/user.ts";
import { createRoots, evaluateToList } from "../../../shared/spel/index.ts";
import type { LoginMethod, LoginMethodOptions } from "../method.ts";
import { groupsFrom } from "./claims.ts";
import { fetchFromProvider, ProviderUnavailable } from "./failures.ts";
import { requiring } from "./settings.ts";

const PROVIDER = "The login web service";
// The reply is kept with the login, for expressions.
const MAX_REPLY_BYTES = 100_000;

export function createWebServiceLogin({ config }: LoginMethodOptions): LoginMethod {
  return {
    async checkPassword(name, password): Promise<User | undefined> {
      if (!name.trim() || !password) return undefined;
      const settings = requiring(config().webservice, "authenticationUrl", "authenticationRequestBody");
      const reply = await fetchFromProvider(PROVIDER, settings.authenticationUrl, {
        method: "POST",
        headers: { "content-type": "application/json", accept: "application/json" },
        body: fillBody(settings.authenticationRequestBody, [name, password]),
      });
      if (reply.status >= 400) return undefined;
      const response = await acceptedText(reply);
      const groups = groupsIn(response, settings.groupsExpression);
      return { name, groups, identity: { method: "webservice", response: response || null } };
    },
  };
}

/** Fills a Java format string (`%s`, `%2$s`, `%%`, `%n`). Each value is escaped, so it stays inside its JSON string. */
function fillBody(template: string, values: string[]): string {
  let next = 0;
  return template.replace(/%(?:(\d)\$)?s|%%|%n/g, (place, position?: string) => {
    if (!place.endsWith("s")) return place === "%%" ? "%" : "\n";
    return JSON.stringify(values[position ? Number(position) - 1 : next++] ?? "").slice(1, -1);
  });
}

async function acceptedText(reply: Response): Promise<string> {
  if (reply.status !== 200) {
    const remedy = "It must answer 200 to accept a user, and a 4xx status to refuse one.";
    throw new ProviderUnavailable(PROVIDER, `it answered with status ${reply.status}`, remedy);
  }
  const text = await reply.text();
  if (Buffer.byteLength(text) <= MAX_REPLY_BYTES) return text;
  throw new ProviderUnavailable(PROVIDER, `its reply is over ${MAX_REPLY_BYTES} bytes`, "Have it send less.");
}

function groupsIn(response: string, expression: string | undefined): string[] {
  const json = parseJson(response);
  if (!expression || json === undefined) return [];
  try {
    return groupsFrom(evaluateToList([expression], createRoots({ json })));
  } catch (error) {
    throw new ProviderUnavailable(PROVIDER, error, "Check proxy.webservice.groups-expression against its reply.");
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
