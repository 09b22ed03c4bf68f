import { fail } from "../../spel/errors.ts";
import { Evaluator } from "../../spel/evaluator.ts";
import { convertToBoolean } from "../../spel/java/convert.ts";
import { readProperty } from "../../spel/java/members.ts";
import { methods } from "../../spel/java/signatures.ts";
import type { Text } from "../../spel/java/text.ts";
import { JavaObject, type Methods } from "../../spel/java/values.ts";
import type { TemplateContext } from "../context.ts";
import { parseSpel } from "../syntax/spel.ts";
import { hideUserText, restoreUserText } from "../values/user-text.ts";

/** What an expression of Spring Security can call. */
export function securityMethods({ isAuthenticated, authorities }: TemplateContext["security"]): Methods {
  const hasAny = (wanted: string[]): boolean => wanted.some((each) => authorities.includes(each));
  const hasAnyRole = (roles: string[]): boolean => hasAny(roles.map((role) => role.replace(/^(?:ROLE_)?/, "ROLE_")));
  return methods({
    "isAuthenticated()": () => isAuthenticated,
    "isFullyAuthenticated()": () => isAuthenticated,
    "isAnonymous()": () => !isAuthenticated,
    "isRememberMe()": () => false,
    "hasRole(string)": (role) => hasAnyRole([role]),
    "hasAnyRole(...string)": hasAnyRole,
    "hasAuthority(string)": (authority) => hasAny([authority]),
    "hasAnyAuthority(...string)": hasAny,
    "permitAll()": () => true,
    "denyAll()": () => false,
  });
}

/** It may stand in `${…}`. */
export const parseAccessRule = (text: string): ReturnType<typeof parseSpel> =>
  parseSpel(text.trim().replace(/^\$\{(.*)\}$/s, "$1"));

export function isAuthorized(
  { source, node }: ReturnType<typeof parseAccessRule>,
  context: TemplateContext,
  text?: (literal: string) => Text,
): boolean {
  const authentication = context.object("authentication") ?? null;
  const root = new JavaObject("Security", {
    ...securityMethods(context.security),
    "getAuthentication()": () => authentication,
    "getPrincipal()": () => (authentication === null ? null : readProperty(authentication, "principal")),
  });
  const variables = new JavaObject("Variables", {}, { property: (name) => context.variable(name) });
  const evaluator = new Evaluator(source, {
    root,
    bean: (name) => context.bean(name) ?? fail(`There is no bean @${name}.`),
    variable: (name) => (name === "vars" ? variables : (context.object(name) ?? null)),
    text,
  });
  return convertToBoolean(evaluator.evaluate(node));
}

export function authorizationHelpers(context: TemplateContext): Methods {
  return methods({
    "expression(text)": (rule) => {
      const userTexts: Text[] = [];
      return isAuthorized(parseAccessRule(hideUserText(rule, userTexts)), context, (literal) =>
        restoreUserText(literal, userTexts),
      );
    },
    "getAuthentication()": () => context.object("authentication"),
  });
}
