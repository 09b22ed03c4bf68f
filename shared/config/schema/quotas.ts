import { integerOrExpression, key, list, off, optionalText, section, texts, value } from "./builders.ts";
import { timeZone } from "./sharing.ts";

const berthOnly = { berthOnly: true } as const;

const amount = value({ type: "string" }, "a number without a unit, such as 40 or 7.5, or -1 for no limit", (typed) =>
  /^(-1|\d{1,12}(\.\d*)?|\.\d+)$/.test(typed) ? Number(typed) : undefined,
);

const allowance = section({
  users: key(texts, "Users to whom it applies."),
  groups: key(texts, "Groups to whose members it applies. With neither these nor `users`: everyone who signs in."),
  hours: key(amount.optional(), "Hours that instances may be up in a month. -1: no limit.", { fallback: "no limit" }),
  cost: key(amount.optional(), "What they may cost in a month, at `fargate-prices`. -1: no limit.", {
    fallback: "no limit",
  }),
  shared: key(off, "One allowance for all of them together, instead of one for each."),
  name: key(optionalText, "What users see a shared allowance called.", { fallback: "its groups" }),
});

export const quotaKeys = {
  maxInstancesPerUser: key(integerOrExpression.default(-1), "Instances of all apps for each user. -1: no limit.", {
    ...berthOnly,
    expression: "use",
  }),
  allowances: key(
    list(allowance),
    "Monthly allowances. A user has the first that matches them and is not shared, and every shared one that does.",
    berthOnly,
  ),
  allowanceTimeZone: key(timeZone.default("UTC"), "The time zone in which a month begins.", berthOnly),
};
