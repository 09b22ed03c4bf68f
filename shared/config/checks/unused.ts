// Keys that belong to a login method or back end that is not in use.
import type { Report } from "./report.ts";

interface Owner {
  keys: RegExp;
  choice: "authentication" | "container-backend";
  values: string[];
}

function login(sections: string, ...values: string[]): Owner {
  return { keys: new RegExp(`^proxy\\.(${sections})(?=$|[.[])`), choice: "authentication", values };
}

function backend(name: string, ...values: string[]): Owner {
  return {
    keys: new RegExp(`^proxy\\.(${name}(?=$|\\.)|specs\\[\\d+\\]\\.${name}-[a-z-]+)`),
    choice: "container-backend",
    values,
  };
}

const owners = [
  login("users", "simple"),
  login("openid|ms-graph", "openid", "keycloak"),
  login("keycloak", "keycloak"),
  login("saml", "saml"),
  login("ldap", "ldap"),
  login("webservice", "webservice"),
  login("custom-header", "customHeader"),
  backend("docker", "docker", "docker-swarm"),
  backend("kubernetes", "kubernetes"),
  backend("ecs", "ecs"),
];

/** Warns once of each, and lets its faults pass: a leftover block must not stop the server. */
export function warnOfUnusedKeys(chosen: Record<Owner["choice"], string[]>, report: Report): void {
  const unused = owners.filter(({ choice, values }) => !values.some((value) => chosen[choice].includes(value)));
  const warned = new Set<string>();
  for (const key of report.binding.places.keys()) {
    const owner = unused.find(({ keys }) => keys.exec(key)?.[0] === key);
    const kind = owner && key.replace(/\[\d+\]/, "[]");
    if (!owner || !kind || warned.has(kind)) continue;
    warned.add(kind);
    const message = `This has no effect with ${owner.choice}: ${chosen[owner.choice].join(", ")}. It is for ${owner.values[0]}.`;
    if (owner.choice === "authentication" && !report.isSet("proxy.authentication"))
      report.breaks(key, `${message} Nobody has to sign in until you set proxy.authentication.`);
    else report.warn(key, message);
  }
  report.binding.problems.downgradeToWarnings(({ key }) => unused.some(({ keys }) => keys.test(key)));
}
