import type { Check } from "./report.ts";

export const checkAllowances: Check = ({ allowances, authentication, containerBackend }, report) => {
  if (allowances.length > 0 && authentication === "none") {
    report.warn("proxy.allowances", "Allowances are for users who sign in, and with authentication: none nobody does.");
  }
  let forEveryone: string | undefined;
  for (const [index, { users, groups, hours, cost, shared }] of allowances.entries()) {
    const key = `proxy.allowances[${index}]`;
    if (hours === undefined && cost === undefined && !report.isSet(`${key}.hours`) && !report.isSet(`${key}.cost`)) {
      report.error(key, "Set hours, cost or both. To exempt these users from the rules below, set hours: -1.");
    }
    for (const [name, amount] of Object.entries({ hours, cost })) {
      if (amount === undefined && report.isSet(`${key}.${name}`))
        report.error(`${key}.${name}`, "This is empty. Give it a number, or -1 for no limit.");
    }
    const isForEveryone = users.length + groups.length === 0;
    // As when a variable is empty. An exemption for a few would then be one for all.
    const empty = ["users", "groups"].find((name) => isForEveryone && report.isSet(`${key}.${name}`));
    if (empty) report.error(`${key}.${empty}`, "This is empty. For a rule that applies to everyone, leave it out.");
    const misspelt = report.binding.unknownKeys.find((unknown) => unknown.key.startsWith(`${key}.`));
    if (misspelt && isForEveryone)
      report.error(misspelt.key, "This key is unknown, and without users or groups the rule would apply to everyone.");
    if ((cost ?? -1) >= 0 && containerBackend !== "ecs") {
      report.warn(`${key}.cost`, "Only Fargate tasks have a cost, so on this back end none is counted. Set hours.");
    }
    if (shared) continue;
    if (forEveryone) report.warn(key, `This never applies, since ${forEveryone} matches everyone. Put it before that.`);
    else if (isForEveryone) forEveryone = key;
  }
};
