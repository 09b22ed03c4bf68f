import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ExpressionError, evaluateToString, parseTemplate } from "../../../shared/spel/index.ts";
import { called, roots } from "./fixtures.ts";

function faultOf(work) {
  try {
    work();
  } catch (error) {
    if (error instanceof ExpressionError) return error;
    throw error;
  }
}

const failure = (expression, given = roots) => faultOf(() => evaluateToString(`#{${expression}}`, given));

describe("syntax faults", () => {
  it.each([
    ["#{groups.contains('A'))}", 22, 'found ")"'],
    ["a #{userId", 10, "the text ends"],
    ["#{'open}", 2, "never closed"],
    ["#{userId = 'a'}", 9, 'write "=="'],
    ["#{#{userId}}", 2, "do not nest"],
    ["#{4294967296}", 2, "Write 4294967296L"],
    ["#{}", 2, "Expected a value"],
  ])("%s", (template, position, message) => {
    expect(faultOf(() => parseTemplate(template))).toMatchObject({
      position,
      message: expect.stringContaining(message),
    });
  });

  it("draws the caret under the line that holds the fault", () => {
    expect(faultOf(() => parseTemplate("first\nname: #{1 +}\nlast")).caret).toBe("name: #{1 +}\n           ^");
  });
});

describe("evaluation faults", () => {
  it.each([
    ["proxy.userid", "Did you mean userId?"],
    ["userId.toUppercase()", "Did you mean toUpperCase()?"],
    ["oidcUser.attributes.team", "Write ['team']"],
    ["ldapUser.dn", 'Cannot read "dn" of null'],
    ["T(Base64).encoder", "java.util.Base64"],
    ["proxy.getRuntimeValue('SHINYPROXY_PORT_MAPPINGS')", "proxy.containers[0]"],
    ["'a' matches '(a'", "never closed"],
  ])("%s", (expression, message) => expect(failure(expression).message).toContain(message));

  it.each([
    "T(Integer).parseInt(oidcUser.accessToken)",
    "proxy.getRuntimeValue(oidcUser.accessToken)",
    "proxy[oidcUser.accessToken]",
    "'a' matches oidcUser.accessToken + '('",
    "oidcUser.accessToken and true",
  ])("keeps the token out of the message: %s", (expression) => {
    expect(failure(expression).message).not.toContain("access.token");
  });
});

describe("the sandbox", () => {
  it.each([
    "T(System).getenv()",
    "T(Runtime).runtime",
    "T(Class).forName('java.lang.System')",
    "T(java.nio.file.Files)",
    "new java.io.File('x')",
    "new java.net.URL('http://localhost')",
    "T(constructor)",
    "@environment",
    "groups.add('ADMINS')",
  ])("refuses %s", (expression) => expect(failure(expression).message).toMatch(/not available|no bean|no method/));

  it("hides JavaScript's members on every kind of value", () => {
    const targets = ["#root", "userId", "groups", "{a: 1}", "1", "true", "proxy", "T(Math)", "json", "userId.bytes"];
    for (const target of targets) {
      for (const name of ["constructor", "__proto__", "prototype", "class", "methods", "traits", "userSpans"]) {
        expect(failure(`${target}.${name}`, called("a")).message).toMatch(/has no (property|key)/);
        expect(failure(`${target}.${name}()`, called("a")).message).toContain("has no method");
      }
    }
    expect(evaluateToString("#{json.get('constructor')}#{oidcUser.getClaim('__proto__')}", called("a"))).toBe("");
  });
});

describe("limits", () => {
  const tenTimes = (levels) => "{0,1,2,3,4,5,6,7,8,9}.![".repeat(levels) + "1".padEnd(levels + 1, "]");

  it.each([
    ["length", `'${"a".repeat(9999)}'`, "10,000 characters"],
    ["length of many tokens", `1${"+1".repeat(5000)}`, "10,000 characters"],
    ["depth", `${"(".repeat(101)}1${")".repeat(101)}`, "100 levels"],
    ["depth of signs", `${"!".repeat(5000)}true`, "100 levels"],
    ["steps", tenTimes(12), "1,000,000 steps"],
    ["shared lists", `{1}${".![{#this, #this}]".repeat(60)}`, "1,000,000 steps"],
    ["backtracking", `'${"a".repeat(40)}!' matches '(a+)+'`, "1,000,000 steps"],
    ["backtracking over alternatives", `'${"a".repeat(60)}!'.replaceAll('(a|aa)*$x', '')`, "1,000,000 steps"],
    ["a slow search", "'a'.repeat(500000).lastIndexOf('a'.repeat(5000) + 'b')", "1,000,000 steps"],
    ["a huge pattern", "'a' matches 'a'.repeat(20000)", "10,000 characters"],
    ["a huge array", "new int[2000000000]", "1,000,000 steps"],
    ["a huge text", "'ab'.repeat(2000000000)", "1,000,000 characters"],
    ["a huge width", "'%2000000000s'.formatted(1)", "1,000,000 characters"],
    ["recursion in a pattern", "'ab'.repeat(50000) matches '(ab)*'", "nested too deeply"],
  ])("refuses too much: %s", (_, expression, message) => expect(failure(expression).message).toContain(message));

  it("allows what is just within them", () => {
    expect(failure(`'${"a".repeat(9998)}'`)).toBeUndefined();
    expect(failure(`${"(".repeat(100)}1${")".repeat(100)}`)).toBeUndefined();
    expect(evaluateToString(`#{1${"+1".repeat(4999)}}`, roots)).toBe("5000");
  });

  it("lets a user with thousands of groups be filtered", () => {
    const groups = "T(java.util.Collections).nCopies(3000, 'PROJECT_SOMETHING_LONG')";
    const template = `#{${groups}.?[#this matches 'PROJECT_.*'].![substring(8).toLowerCase().replace('_', '-')].size()}`;
    expect(evaluateToString(template, roots)).toBe("3000");
  });
});

describe("any input gives a value or a located error", () => {
  const holds = (template) => {
    const fault = faultOf(() => evaluateToString(template, roots));
    return !fault || (fault.position >= 0 && fault.position <= template.length && fault.caret.endsWith("^"));
  };
  const check = (templates) => fc.assert(fc.property(templates, holds), { seed: 3, numRuns: 1500 });
  const soup = (pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 10 }).map((parts) => parts.join(""));

  it("loose tokens", () => {
    const tokens = [
      ..."()[]{}.,:?!^$#@'\"+-*/%<>=\\\n 1",
      "#{",
      "T(",
      "new ",
      "userId",
      "0x",
      "1e",
      "é",
      "😀",
      " and ",
    ];
    check(soup(tokens).map((text) => `#{${text}}`));
  });

  it("well-formed expressions", () => {
    const atoms = [
      "0",
      "-1",
      "2L",
      "1.5",
      "1e308",
      "0.0/0",
      "''",
      "'a,b'",
      "null",
      "true",
      "userId",
      "groups",
      "proxy",
    ];
    const names = ["substring", "get", "split", "repeat", "formatted", "replace", "indexOf", "getBytes", "compareTo"];
    const statics = ["Math).round", "Math).floorMod", "Integer).parseInt", "Long).toString", "String).valueOf"];
    const operators = ["+", "-", "*", "/", "%", "^", "<", "==", "and", "?:", "matches", "between", "instanceof"];
    const { expression } = fc.letrec((tie) => {
      const inner = tie("expression");
      const args = fc.array(inner, { maxLength: 2 });
      const shape = (parts, write) => fc.tuple(...parts).map((each) => write(...each));
      return {
        expression: fc.oneof(
          { maxDepth: 3 },
          fc.constantFrom(...atoms),
          shape([inner, fc.constantFrom(...operators), inner], (a, operator, b) => `(${a}) ${operator} (${b})`),
          shape([inner, fc.constantFrom(...names), args], (target, name, given) => `(${target}).${name}(${given})`),
          shape([fc.constantFrom(...statics), args], (name, given) => `T(${name}(${given})`),
          shape(
            [inner, fc.constantFrom("[", ".?[", ".![", ".$["), inner],
            (target, open, body) => `(${target})${open}${body}]`,
          ),
          shape([args], (items) => `{${items}}`),
        ),
      };
    });
    check(expression.map((text) => `#{${text}}`));
  });

  it("patterns and replacements", () => {
    const pattern = soup([..."ab.*+?|()[]^$\\{}1,-&", "(?", "(?<", "\\p{", "\\Q", "\\x{110000}", "(?i)", "\\k<"]);
    check(fc.tuple(pattern, soup([..."$\\1{}a"])).map(([regex, by]) => `#{'abab'.replaceAll('${regex}', '${by}')}`));
  });
});
