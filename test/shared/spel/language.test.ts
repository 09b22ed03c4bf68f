import { describe, expect, it } from "vitest";
import { evaluateToBoolean, evaluateToInteger, evaluateToList, evaluateToString } from "../../../shared/spel/index.ts";
import { roots } from "./fixtures.ts";

const run = (expression) => evaluateToString(`#{${expression}}`, roots);

const cases = {
  numbers: [
    ["-7 / 2", "-3"],
    ["-7 % 3", "-1"],
    ["65536 * 65536", "0"],
    ["65536L * 65536", "4294967296"],
    ["9223372036854775807L + 1", "-9223372036854775808"],
    ["2 ^ 31", "2147483648"],
    ["1f / 3", "0.33333334"],
    ["123456789.0", "1.23456789E8"],
    ["1e-7", "1.0E-7"],
    ["0.1f == 0.1", "false"],
    ["300.byteValue()", "44"],
    ["1.5.hashCode()", "1073217536"],
    ["T(Math).rint(2.5)", "2.0"],
    ["T(Math).floorDiv(-7, 2)", "-4"],
    ["T(Math).max(1, 2.5)", "2.5"],
    ["T(Integer).toHexString(-1)", "ffffffff"],
    ["T(Integer).decode('010')", "8"],
    ["T(Long).toString(35L, 36)", "z"],
  ],
  operators: [
    ["true and 'yes'", "true"],
    ["'' ?: null ?: 3", "3"],
    ["0 ?: 1", "0"],
    ["5 between {1, 10}", "true"],
    ["1 lt 2 AND NOT (3 eq 4)", "true"],
    ["'a' + {1, 2} + {b: 1}", "a1,2{b=1}"],
    ["{1} == {1L}", "false"],
    ["groups instanceof T(java.util.List)", "true"],
    ["{#a = 2, #a * 3}", "[2, 6]"],
    ["null?.[0]?.size()", ""],
  ],
  strings: [
    ["userId.substring(0, userId.indexOf('@')).toLowerCase()", "ada.king"],
    ["'abc'.replace('', '-')", "-a-b-c-"],
    ["'a$b'.replace('$', '$$')", "a$$b"],
    ["'ß'.equalsIgnoreCase('SS')", "false"],
    ["'a'.compareTo('abc')", "-2"],
    ["' a'.indent(2)", "   a\n"],
    ["'%2$s %1$s %<S'.formatted('a', 'b')", "b a A"],
    ["T(String).format('%.2f|%,d|%08.2f|%e', 1.005, 1234567, -3.5, 12345.678)", "1.01|1,234,567|-0003.50|1.234568e+04"],
    ["T(String).format('%s %s', 'a,b'.split(','))", "a b"],
    ["T(String).join(' ', groups)", "SCIENTISTS COMMON LAB_RED"],
    ["new StringBuilder('ab').append(1).reverse()", "1ba"],
  ],
  "regular expressions": [
    ["'aB' matches 'a(?i)b'", "true"],
    ["'É' matches '(?i)é'", "false"],
    ["'É' matches '(?iu)é'", "true"],
    ["'d' matches '[^a-c[d-f]]'", "false"],
    ["'e' matches '[a-z&&[^aeiou]]'", "false"],
    ["'ab' matches '(?>a|ab)'", "false"],
    ["'abab' matches '(?<x>ab)\\k<x>'", "true"],
    ["'a b' matches '(?x) a \\  b # comment'", "true"],
    ["'fooBarBaz'.replaceAll('(?<!^)[A-Z]', '_$0')", "foo_Bar_Baz"],
    ["'ab'.replaceAll('.*', 'x')", "xx"],
    ["'ab'.replaceAll('(z)?b', '[$1\\$]')", "a[$]"],
    ["T(java.util.Arrays).asList(' a  b '.split('\\s+'))", "[, a, b]"],
    ["T(java.util.Arrays).asList('a,b,,'.split(',', 3))", "[a, b, ,]"],
  ],
  collections: [
    ["groups.size", "3"],
    ["groups.$[length() > 6]", "LAB_RED"],
    ["groups.?[#this matches 'LAB_.*'].![substring(4)]", "[RED]"],
    ["oidcUser.attributes.teams.?[size > 5].![name]", "[blue]"],
    ["{a: 1, b: 2}.?[key != 'a']", "{b=2}"],
    ["{a: 1}[userId]", ""],
    ["new java.util.TreeSet(groups)", "[COMMON, LAB_RED, SCIENTISTS]"],
    ["new java.util.HashMap({zeta: 1, alpha: 2, m: 3})", "{zeta=1, m=3, alpha=2}"],
    ["groups.stream().sorted().limit(2).collect(T(java.util.stream.Collectors).joining(';'))", "COMMON;LAB_RED"],
    ["T(java.util.Collections).max({3, 9, 1})", "9"],
    ["T(java.util.Map).of('a', 1).a", "1"],
    ["T(java.util.Optional).ofNullable(null).orElse('none')", "none"],
    ["new int[]{1, '2'}[1] + 1", "3"],
  ],
  encodings: [
    ["T(java.util.Base64).urlEncoder.encodeToString('??>'.bytes)", "Pz8-"],
    ["new String(T(java.util.Base64).decoder.decode('YQ'))", "a"],
    ["T(java.net.URLEncoder).encode('é @', 'ISO-8859-1')", "%E9+%40"],
    ["T(java.net.URLDecoder).decode('a+b%C3%A9', 'UTF-8')", "a bé"],
    ["T(java.util.UUID).nameUUIDFromBytes('a'.bytes)", "0cc175b9-c0f1-36a8-b1c3-99e269772661"],
    ["T(org.springframework.util.DigestUtils).md5DigestAsHex('a'.bytes)", "0cc175b9c0f1b6a831c399e269772661"],
    ["T(java.text.Normalizer).normalize('é', T(java.text.Normalizer.Form).NFD).replaceAll('\\p{M}', '')", "e"],
  ],
};

describe.each(Object.entries(cases))("%s", (_, rows) => {
  it.each(rows)("%s", (expression, expected) => expect(run(expression)).toBe(expected));
});

describe("results", () => {
  it("joins the parts of a mixed template", () => {
    expect(evaluateToString("a#{null}#{'}'}#{groups}}", roots)).toBe("a}SCIENTISTS,COMMON,LAB_RED}");
  });

  it("flattens lists one level and never splits text", () => {
    const entries = ["a,b", "#{null}", "", "#{''}", "#{{1, {2, 3}}}"];
    expect(evaluateToList(entries, roots)).toEqual(["a,b", "", "1", "[2, 3]"]);
  });

  it("converts to booleans without truthiness", () => {
    expect(["#{'ON'}", " no "].map((template) => evaluateToBoolean(template, roots))).toEqual([true, false]);
    for (const template of ["#{1}", "#{null}", "#{userId}", ""]) {
      expect(() => evaluateToBoolean(template, roots)).toThrow("Expected true or false");
    }
  });

  it("converts to integers, and leaves null to the default", () => {
    const templates = ["#{2.9}", "#{'-1'}", "#{6}0", "#{3000000000L}", "#{null}"];
    expect(templates.map((template) => evaluateToInteger(template, roots))).toEqual([2, -1, 60, 3e9, undefined]);
    expect(() => evaluateToInteger("#{'8G'}", roots)).toThrow("not a whole number");
  });
});
