import { describe, expect, it } from "vitest";
import { contextWith, render, templatesWith } from "./fixtures.ts";

const faultsOf = (page, more) => templatesWith(page, more).faults("page");

describe("before a render", () => {
  it.each([
    ['<p th:text="two words">', 'found "words"'],
    ['<p th:text="${a +}">', "Expected a value"],
    ['<p th:text="\'a">', "the closing '"],
    ['<p th:each="${list}">', '"item : ${list}"'],
    ['<p th:with="a">', "name=value"],
    ['<p th:attr="a=${#nothing}">', "#nothing is not available"],
    ['<p th:href="@{/a(b=${@other.a()})}">', "no bean @other. Templates can use @greeter"],
    ["[[${#strings.shout(title)}]]", "#strings has no method shout()"],
    ["[[${#lists.size()}]]", "Call size(any)"],
    ["[[${T(java.lang.System).getenv()}]]", "java.lang.System is not available"],
    ["[[${new java.io.File('a')}]]", "java.io.File is not available"],
    ["[[${list[__${#nothing}__]}]]", "#nothing"],
    ['<p th:onclick="go([[${a b}]])">', "Expected an operator"],
    ['<script th:inline="javascript">[# th:if="${a b}"][/]</script>', "Expected an operator"],
    ['<script th:inline="javascript">[# th:if="${a}"]</script>', "End it with [/]"],
    ['<p th:inline="python">', "th:inline takes"],
    ['<p th:remove="some">', "th:remove takes"],
    ['<input th:field="*{a}">', "Use th:name and th:value"],
    ['<html layout:decorate="~{a}">', "Layout Dialect"],
    ['<p sec:authorize-url="/admin">', "Use sec:authorize"],
    ['<p sec:authorize="isNice()">', "no method isNice()"],
    ["[[${#authorization.expression('isNice()')}]]", "no method isNice()"],
    ['<p th:replace="nothing :: a">', 'no template "nothing"'],
    ['<p th:if="${no}" th:insert="whole :: a">', 'has no fragment "a"'],
    ['<p th:replace="whole :: a b">', "selector cannot be read"],
    ['<p th:replace="fragments/bar :: pair(1)">', "declares a, b"],
    ['<p th:fragment="a"><b th:replace=":: a">', "includes itself"],
    ["<!--/* a", "End it with */-->"],
  ])("names the fault in %s, with its line", (markup, message) => {
    expect(faultsOf(`<!--/* a\r\nb */-->\n<b></b>\n${markup}`)).toEqual([
      { template: "page", line: 4, message: expect.stringContaining(message), isFatal: true },
    ]);
  });

  it("names every fault once, in the file and on the line that hold it", () => {
    const part = '<p th:text="${#unused}"></p>\n<p th:fragment="a"\n  th:text="${#b}"></p>';
    const page = '<p th:insert="x/part :: a"></p><p th:insert="x/part :: a"></p>\n<script>\n\n[[${#c}]]</script>';
    expect(faultsOf(page, { "x/part": part })).toMatchObject([
      { template: "x/part", line: 3 },
      { template: "page", line: 4 },
    ]);
  });

  it.each([
    '<!--/* <p th:text="a b"> */--><!-- <p th:text="a b"> -->',
    '<p th:inline="none">[[a b]]</p>',
    '<p th:replace="whole" th:text="a b"><b th:text="a b"></b></p>',
    '<p th:text="a"><b th:text="a b"></b></p><p th:remove="all">[[a b]]</p>',
    '<p th:replace="layout :: head(~{::nothing}, ~{})"></p>',
    "[[${(#a = 1) + #a + #authentication.name.length()}]]",
  ])("ignores what is never evaluated, or may be missing: %s", (page) => {
    expect(faultsOf(page)).toEqual([]);
  });

  it("lets a page render whose missing fragment is under a condition", async () => {
    const page = '<b th:if="${no}"><p th:replace="nothing :: a"></p></b>';
    expect(faultsOf(page)).toMatchObject([{ line: 1, isFatal: false }]);
    expect(await render(page)).toBe("");
  });

  it("reports a page that does not exist", () => {
    expect(templatesWith("").faults("other")).toMatchObject([{ template: "other", isFatal: true }]);
  });
});

describe("in a render", () => {
  it("names the fragment's file and line", async () => {
    const templates = templatesWith('<p th:replace="x/a"></p>', {
      "x/a": '<p th:replace="b"></p>',
      "x/b": "\n[[${nothing.a}]]",
    });
    await expect(templates.render("page", contextWith())).rejects.toMatchObject({ template: "x/b", line: 2 });
  });

  it.each([
    "[[${secret} * 2]]",
    "[[${secret.a}]]",
    "[[__${secret}__]]",
    '<p th:replace="${secret}">',
    '<p th:remove="${secret}">',
  ])("keeps values out of the message of %s", async (page) => {
    const error = await render(page, contextWith({ secret: "hunter2 hunter2" })).catch((thrown) => thrown);
    expect(error.code).toBe("invalid_template");
    expect(error.message).not.toContain("hunter2");
  });

  it.each([
    ['<p th:fragment="a"><b th:replace=":: a">', "nested more than 50 deep"],
    ["<b>".repeat(501), "nested more than 500 deep"],
    [`[[${"(".repeat(200)}1${")".repeat(200)}]]`, "limit of 100 levels"],
    ['<p th:each="i : ${#numbers.sequence(1, 2000000000)}">', "budget"],
    ['<p th:each="i : ${#numbers.sequence(1, 100)}" th:utext="${\'a\'.repeat(900000)}">', "32 million characters"],
  ])("stops what has no end (%#)", async (page, message) => {
    await expect(render(page)).rejects.toThrow(message);
  });

  it.each([
    '<p th:each="app : ${many}" th:text="${app.id}"></p>',
    '<script th:inline="javascript">[[${many}]]</script>',
  ])("gives way to other work in %s", async (page) => {
    const many = Array.from({ length: 10_000 }, (_, index) => ({ id: `app-${index}`, tags: ["a", "b"] }));
    let isWaiting = true;
    const context = contextWith({ many });
    setImmediate(() => (isWaiting = false));
    expect(await render(page, context)).toContain("app-9999");
    expect(isWaiting).toBe(false);
  });
});
