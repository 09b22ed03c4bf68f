import type { Logger } from "../../../../shared/base/log/logger.ts";
import type { Config } from "../../../../shared/config/index.ts";
import type { SamlIdentity, User } from "../../../../shared/model/user.ts";
import { groupsFrom } from "../claims.ts";
import { LoginRefused } from "../failures.ts";

const NAME_ID = "https://shinyproxy.io/nameid";

export function samlUserOf(identity: SamlIdentity, settings: Config["saml"], log: Logger): User {
  const { nameAttribute, rolesAttribute, logAttributes } = settings;
  const { nameId, attributes } = identity;
  const valuesOf = (wanted: string): string[] | undefined =>
    Object.entries(attributes).find(([name]) => name.toLowerCase() === wanted.toLowerCase())?.[1];
  if (logAttributes) log.info(`SAML attributes of ${JSON.stringify(nameId)}: ${JSON.stringify(attributes)}`);

  const name = nameAttribute.toLowerCase() === NAME_ID ? nameId : valuesOf(nameAttribute)?.[0];
  if (!name?.trim()) {
    throw new LoginRefused(
      `The SAML assertion has no "${nameAttribute}" to name the user, only: ${Object.keys(attributes).join(", ")}.`,
      `Set proxy.saml.name-attribute to one of them, or to ${NAME_ID} for the NameID.`,
    );
  }
  const roles = rolesAttribute ? valuesOf(rolesAttribute) : [];
  if (!roles) {
    const fault = `The SAML assertion for ${name} has no "${rolesAttribute}", so they are in no group.`;
    log.warn(
      `${fault} If they should be in one, check proxy.saml.roles-attribute. It has: ${Object.keys(attributes).join(", ")}.`,
    );
  }
  return { name, groups: groupsFrom(roles ?? [], /^ROLE_/), identity };
}
