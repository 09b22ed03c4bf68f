import fc from "fast-check";
import { Parser } from "htmlparser2";
import { expect, it } from "vitest";
import { Text } from "../../../shared/spel/java/text.ts";
import { contextWith, render } from "./fixtures.ts";

const textOf = (pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 25 }).map((list) => list.join(""));
const asUser = (text) => contextWith({ user: Text.of(text, true) });

function parse(page) {
  const seen = { tags: [], text: "" };
  new Parser({
    onopentag: (name, attributes) => seen.tags.push([name, attributes]),
    ontext: (text) => (seen.text += text),
  }).end(page);
  return seen;
}

const MARKUP = [
  ...`< > </ /> / = " ' & &amp; a B é [ ] <a <P <li> <td> <br> </a> </p> </ul> <!-- --> <! <? ?> <![CDATA[ ]]>`.split(
    " ",
  ),
  ...`<script> </script> <script <style> <title> </title> <textarea> type=x b=c b="c" <![endif]--> <!--[if]>`.split(
    " ",
  ),
  ...[" ", "\n", "\r\n", "\t", "\uFEFF"],
];

it("passes any markup without Thymeleaf in it unchanged", async () => {
  const markup = textOf(MARKUP).filter((text) => !text.includes("[["));
  const holds = async (page) => {
    expect(await render(page)).toBe(page);
  };
  await fc.assert(fc.asyncProperty(markup, holds), { seed: 20, numRuns: 3000 });
});

const USER_TEXT = textOf([
  ...`< > " ' \\ & \` + | ) ( } { a é __ <!-- --> <script> </script> \${title} [[ ]] [( )] [[\${n}]] onclick= */`.split(
    " ",
  ),
  ...[" ", "\n", "\u2028", "\uFDD00\uFDD1"],
]).filter(Boolean);

it("keeps a user's text as text, wherever a template puts it", async () => {
  const page = `<p th:text="\${user}" th:title="|\${user}|" id=x th:id="\${user}" th:attr="lang='__\${user}__'" \
th:dir="\${'__\${user}__'}" th:href="@{/a(b=\${user})}"></p>[[\${user}]]`;
  const holds = async (text) => {
    const { tags, text: shown } = parse(await render(page, asUser(text)));
    expect(tags).toEqual([["p", { title: text, id: text, lang: text, dir: text, href: expect.any(String) }]]);
    expect(new URL(tags[0][1].href, "http://localhost").searchParams.get("b")).toBe(text);
    expect(shown).toBe(text + text);
  };
  await fc.assert(fc.asyncProperty(USER_TEXT, holds), { seed: 20, numRuns: 300 });
});

it("keeps a user's text a string in a script and in a handler", async () => {
  const page = '<script th:inline="javascript" th:onload="/*[[${user}]]*/ 0">[[${user}]]</script>';
  const holds = async (text) => {
    const { tags, text: script } = parse(await render(page, asUser(text)));
    expect(tags).toHaveLength(1);
    expect([script, tags[0][1].onload].map((json) => JSON.parse(json))).toEqual([text, text]);
    expect(script).not.toMatch(/<[!/]/);
  };
  await fc.assert(fc.asyncProperty(USER_TEXT, holds), { seed: 20, numRuns: 300 });
});

it.each([
  ["[[${__${user}__}]]", "title"],
  ['<p th:replace="${user}"></p>', "whole"],
  ['<p th:replace="__${user}__"></p>', "whole"],
  ['<p th:attr="${user}=1"></p>', "onclick"],
  ["<p th:attr=\"onclick=|go('${user}')|\"></p>", "');alert('"],
  ["<p th:onclick=\"|go('@{/a(b=${user})}')|\"></p>", "');alert('"],
  ['<a th:href="@{${user}}"></a>', " java\tscript:alert(1)"],
])("refuses to let a user's text steer %s", async (page, text) => {
  await expect(render(page, asUser(text))).rejects.toMatchObject({ code: "invalid_template" });
});

it("does not evaluate a user's text that is pasted in", async () => {
  expect(await render("[[__${user}__]]", asUser("${title}"))).toBe("${title}");
  const rule = "[[${#authorization.expression('hasRole(''' + user + ''')')}]]";
  expect(await render(rule, asUser("X') or hasRole('STAFF"))).toBe("false");
  expect(await render(rule, asUser("STAFF"))).toBe("true");
});

it("gives the nonce to a template's own scripts and styles only", async () => {
  const context = contextWith({ more: "<script>b</script>" }, { nonce: "N" });
  expect(
    await render('<SCRIPT>a</SCRIPT><style nonce="old"></style><p th:utext="${more}"></p>[(${more})]', context),
  ).toBe('<SCRIPT nonce="N">a</SCRIPT><style nonce="N"></style><p><script>b</script></p><script>b</script>');
});

it("shows a visitor nothing that needs a login", async () => {
  const visitor = contextWith({}, { security: { isAuthenticated: false, authorities: [] }, object: () => undefined });
  const page =
    '<b sec:authorize="isAuthenticated()">a</b><i sec:authorize="isAnonymous()" sec:authentication="name">b</i>';
  expect(await render(page, visitor)).toBe("<i>b</i>");
});
