import { convertToBoolean, toText } from "../java/convert.ts";
import { methods } from "../java/signatures.ts";
import { Collection, fromPlain, type JavaObject, type Methods, type Value } from "../java/values.ts";
import { getters, own, userBean } from "./bean.ts";

export type Claims = Record<string, unknown>;

/** Claims that have a property of their own, named in camel case. */
const STANDARD_CLAIMS = [
  ...["email", "email_verified", "preferred_username", "given_name", "family_name", "middle_name", "profile"],
  ...["picture", "website", "gender", "birthdate", "locale", "phone_number", "phone_number_verified", "address"],
  ...["nonce", "session_state", "scope"],
];

const RENAMED_CLAIMS = {
  subject: "sub",
  issuer: "iss",
  fullName: "name",
  nickName: "nickname",
  zoneInfo: "zoneinfo",
  authorizedParty: "azp",
};

const TIME_CLAIMS = {
  issuedAt: "iat",
  expiresAt: "exp",
  notBefore: "nbf",
  authenticatedAt: "auth_time",
  updatedAt: "updated_at",
};

function instant(seconds: unknown): JavaObject | null {
  const time = new Date(typeof seconds === "number" ? seconds * 1000 : Number.NaN);
  if (Number.isNaN(time.getTime())) return null;
  const epochSecond = BigInt(Math.floor(time.getTime() / 1000));
  const text = time.toISOString().replace(".000", "");
  return userBean("Instant", text, { epochSecond }, { "toEpochMilli()": () => BigInt(time.getTime()) });
}

/** The members of Spring Security's claim accessors, which the user and each token share. */
export function claimMethods(claims: Claims): Methods {
  const claim = (name: string): Value => fromPlain(own(claims, name), true);
  const unlessMissing =
    (convert: (value: Value) => Value) =>
    (name: string): Value => {
      const value = claim(name);
      return value === null ? null : convert(value);
    };
  const asList = unlessMissing(
    (value) => new Collection((value instanceof Collection ? value.items : [value]).map(toText)),
  );
  const camelCase = (name: string): string => name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  return {
    ...getters(
      Object.fromEntries([
        ...STANDARD_CLAIMS.map((name) => [camelCase(name), claims[name]]),
        ...Object.entries(RENAMED_CLAIMS).map(([property, name]) => [property, claims[name]]),
        ...Object.entries(TIME_CLAIMS).map(([property, name]) => [property, () => instant(claims[name])]),
        ["claims", claims],
      ]),
      true,
    ),
    ...methods({
      "getAudience()": () => asList("aud"),
      "hasClaim(string)": (name) => Object.hasOwn(claims, name),
      "containsClaim(string)": (name) => Object.hasOwn(claims, name),
      "getClaim(string)": claim,
      "getClaimAsMap(string)": claim,
      "getClaimAsString(string)": unlessMissing(toText),
      "getClaimAsURL(string)": unlessMissing(toText),
      "getClaimAsStringList(string)": asList,
      "getClaimAsBoolean(string)": unlessMissing(convertToBoolean),
      "getClaimAsInstant(string)": (name) => instant(own(claims, name)),
    }),
  };
}
