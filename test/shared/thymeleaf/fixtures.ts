import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { methods } from "../../../shared/spel/java/signatures.ts";
import { Text } from "../../../shared/spel/java/text.ts";
import { fromPlain, JavaObject } from "../../../shared/spel/java/values.ts";
import { bean, userBean } from "../../../shared/spel/roots/bean.ts";
import type { TemplateContext } from "../../../shared/thymeleaf/context.ts";
import { Templates } from "../../../shared/thymeleaf/index.ts";
import { differences } from "./differences.ts";

const folder = new URL("cases/", import.meta.url);

/** One template a line, in which ⏎ stands for a line feed, ␍ for a carriage return and ␂ for a byte order mark. */
export const agreed = readdirSync(folder)
  .sort()
  .flatMap((file) => readFileSync(new URL(file, folder), "utf8").split("\n"))
  .filter(Boolean)
  .map((line) => line.replaceAll("⏎", "\n").replaceAll("␍", "\r").replaceAll("␂", "\uFEFF"));

export const cases = [...agreed, ...Object.values(differences).flatMap(Object.keys)];

/** What the real Thymeleaf makes of each case: a page, or null if it fails. */
export const recordedPath = fileURLToPath(new URL("recorded.json", import.meta.url));

export const variables = {
  title: "My Portal",
  html: `<b class="x">Tom & 'Jerry'</b>`,
  odd: "é/€ 😀\n\t\\ \u2028\u007f+=?#%",
  code: "[[${title}]] __${title}__",
  hider: "<!--<script>",
  empty: "",
  blank: "  ",
  digits: "12",
  path: "/css/site.css",
  yes: true,
  no: false,
  zero: 0,
  n: 3,
  half: 2.5,
  big: 12345678901,
  list: ["a", "b", "c"],
  numbers: [3, 1, 2],
  none: [],
  map: { one: 1, two: "2", "a b": null },
  apps: [
    { id: "one", displayName: "First <app>", tags: ["x", "y"] },
    { id: "two", displayName: null, tags: [] },
  ],
};

export const fragments = {
  "fragments/bar": `<!DOCTYPE html>
<html xmlns:th="http://www.thymeleaf.org"><head><title>Bar</title></head><body>
<nav th:fragment="bar" id="top" class="wide dark"><b th:text="\${title}">x</b></nav>
<p th:fragment="pair (a, b)" th:text="\${a} + '/' + \${b}">x</p>
<i th:fragment="free" class="dark">[[\${a}]]</i>
<u th:ref="marked">u</u>
<th:block th:fragment="outer"><s th:replace="~{:: free}"></s></th:block>
</body></html>`,
  layout: `<head th:fragment="head(title, links)"><title th:replace="\${title}">Usual</title><th:block th:replace="\${links} ?: ~{}"/></head>`,
  "page.properties": "welcome=Welcome, {0}! It''s {1}.\nplain = It's <b>\n",
  whole: `<em th:text="\${n}">x</em>\n`,
  lines: "<ul>\n  <li th:fragment='item' th:each='x : ${list}' th:text='${x}'></li>\n</ul>",
};

const known = { beans: ["greeter"], objects: ["authentication"] };

export function contextWith(
  more: Record<string, unknown> = {},
  options: Partial<TemplateContext> = {},
): TemplateContext {
  const all = new Map(Object.entries({ ...variables, apps: variables.apps.map((app) => bean("App", app)), ...more }));
  const authorities = ["ROLE_ADMINS", "ROLE_STAFF"];
  const principal = userBean("User", "ada<", { username: "ada<" });
  const authentication = userBean("Authentication", "ada<", { name: "ada<", principal, authorities });
  const greeter = new JavaObject("Greeter", methods({ "greet(text)": (name) => Text.join(["Hello, ", name]) }));
  return {
    variable: (name) => fromPlain(all.get(name)),
    bean: (name) => (name === "greeter" ? greeter : undefined),
    object: (name) => (name === "authentication" ? authentication : undefined),
    contextPath: "/portal",
    security: { isAuthenticated: true, authorities },
    csrfToken: "token",
    ...options,
  };
}

export const templatesWith = (page: string, more: Record<string, string> = {}): Templates =>
  new Templates(new Map(Object.entries({ ...fragments, page, ...more })), known);

export const render = (page: string, context = contextWith()): Promise<string> =>
  templatesWith(page).render("page", context);
