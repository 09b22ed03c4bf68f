import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { evaluateHeader, evaluatePath, evaluateVolume, evaluateYaml } from "../../../shared/spel/index.ts";
import { called, roots } from "./fixtures.ts";

const REFUSED = "A user's name, group or claim cannot be used";

const awkwardText = fc
  .array(fc.constantFrom(..."ab./\\:,#'\"{}[]&*!|>-?%@~ \n", "..", ": ", "null", "<<", "007", "---"), { maxLength: 5 })
  .map((parts) => parts.join(""));

/** The result, or undefined if a guard refused. */
function unlessRefused(work) {
  try {
    return work();
  } catch (error) {
    if (error.code !== "unsafe_user_text") throw error;
  }
}

describe("volumes", () => {
  const home = "/home/#{userId}:/work";

  it.each(["ada@example.org", "Doe, Jane", "LAB\\ada", "a..b", ".ada", "Zoë"])("take the name %s", (name) => {
    expect(evaluateVolume(home, called(name))).toEqual([`/home/${name}:/work`]);
  });

  it.each(["..", ".", "", "../bob", "bob/data", "..\\bob", "a:/etc", "a\nb"])("refuse the name %j", (name) => {
    expect(() => evaluateVolume(home, called(name))).toThrow(REFUSED);
  });

  it.each([
    "/home/#{proxy.userId}:/work",
    "/home/#{proxy.getRuntimeValue('SHINYPROXY_USERNAME')}:/work",
    "/home/#{@userService.currentUserId}:/work",
    "/home/#{oidcUser.attributes.claim}:/work",
    "/home/#{json.get('field').asText()}:/work",
    "/home/#{groups}:/work",
    "/data:/home/#{userId}",
    "#{'/home/' + userId.toLowerCase().trim() + ':/work'}",
    "#{groups.!['/home/' + #this + ':/work']}",
    "#{'/home/%s:/work'.formatted(userId)}",
    "#{'/home/NAME:/work'.replace('NAME', userId)}",
    "#{userId.replaceAll('(.+)', '/home/$1:/work')}",
    "#{T(String).join('/', '/home', userId).concat(':/work')}",
    "/home/#{userId.charAt(0)}#{userId[1]}:/work",
    "/home/#{new String(userId.bytes)}:/work",
    "/home/#{new String(T(java.util.Arrays).copyOf(userId.bytes, 2))}:/work",
    "/home/#{T(java.net.URLDecoder).decode(userId, 'UTF-8')}:/work",
    "/home/#{oidcUser.attributes.?[key == 'claim'].![value][0]}:/work",
  ])("follow the user's text through %s", (template) => {
    expect(evaluateVolume(template, called("ab"))[0]).toContain("/home/ab");
    expect(() => evaluateVolume(template, called(".."))).toThrow(REFUSED);
  });

  it.each([
    ["a missing claim", "/teams/#{oidcUser.attributes['team']}:/work", "ada"],
    ["a missing claim at the start", "#{oidcUser.attributes['team']}/data:/work", "ada"],
    ["a name that is cleaned away", "/home/#{userId.replaceAll('[^a-z]', '')}:/work", "123"],
    ["a name that is cut away", "/home/#{userId.split('@')[0]}:/work", "@example.org"],
    ["a name that becomes dots", "/home/#{userId.replace('_', '.')}:/work", "__"],
    ["a name that completes the operator's dot", "/home/.#{userId}:/work", "."],
    ["a further item", "#{toList('/home/' + userId + ':/work,/shared:/shared')}", "bob,x"],
    ["a further option", "/data:/data:#{userId}", "ro,z"],
    ["a Windows separator", "C:\\homes\\#{userId}:/work", "bob\\data"],
  ])("refuse %s", (_, template, name) => expect(() => evaluateVolume(template, called(name))).toThrow(REFUSED));

  it.each([
    ["#{toList(userId).!['/p/' + #this + ':/' + #this + ':ro']}", "a, b", ["/p/a:/a:ro", "/p/b:/b:ro"]],
    ["#{toList('/home/' + userId + ':/work,/shared:/shared')}", "ada", ["/home/ada:/work", "/shared:/shared"]],
    ["/srv#{userId.replace('/', '/')}:/work", "/projects/red", ["/srv/projects/red:/work"]],
    ["../#{userId}:/work#{userId == 'ada' ? null : ':ro'}", "ada", ["../ada:/work"]],
    ["/data:/data:#{userId}", "ro", ["/data:/data:ro"]],
    ["C:\\homes\\#{userId}:/work", "ada", ["C:\\homes\\ada:/work"]],
  ])("leave the operator's own text alone in %s", (template, name, expected) => {
    expect(evaluateVolume(template, called(name))).toEqual(expected);
  });

  it("stay in their directory whatever the name", () => {
    const staysInside = (name) => {
      const volumes = unlessRefused(() => evaluateVolume(home, called(name)));
      return !volumes || (volumes.length === 1 && /^\/home\/(?!\.\.?:)[^/:\n]+:\/work$/.test(volumes[0]));
    };
    fc.assert(fc.property(awkwardText, staysInside), { seed: 3, numRuns: 500 });
  });
});

it("guards paths", () => {
  expect(evaluatePath("env/#{userId}.env", called("ada"))).toBe("env/ada.env");
  expect(() => evaluatePath("env/#{userId}.env", called("../root"))).toThrow('it holds a "/"');
});

it("guards headers", () => {
  expect(evaluateHeader("Bearer #{oidcUser.accessToken}", roots)).toBe("Bearer access.token");
  expect(() => evaluateHeader("#{userId}", called("a\r\nX-Admin: 1"))).toThrow("a line break");
});

describe("YAML", () => {
  const read = (template, name) => parse(evaluateYaml(template, called(name)));

  it("is left as written when the text is harmless", () => {
    expect(evaluateYaml("# Home\nname:   home-#{userId}\n", called("ada"))).toBe("# Home\nname:   home-ada\n");
  });

  it.each([
    ["a: #{userId}\nb: 1", (name) => ({ a: name, b: 1 })],
    ['a: "#{userId}"\nb: "1"', (name) => ({ a: name, b: "1" })],
    ["a: 'x #{userId}'\nb:\nc: true", (name) => ({ a: `x ${name}`, b: null, c: true })],
    ["{a: [#{userId}, 2], b: ~}", (name) => ({ a: [name, 2], b: null })],
    ["a: |\n  x #{userId} y\nb: 0.5", (name) => ({ a: `x ${name} y\n`, b: 0.5 })],
    ["#{userId}: 1", (name) => ({ [name]: 1 })],
    ["- #{groups.toString()}", (name) => [[name]]],
  ])("keeps its structure in %j whatever the name", (template, expected) => {
    const keepsStructure = (name) => {
      if (name.includes("\n")) expect(() => read(template, name)).toThrow("a line break");
      else expect(read(template, name)).toEqual(expected(name));
    };
    fc.assert(fc.property(awkwardText.filter(Boolean), keepsStructure), { seed: 3, numRuns: 100 });
  });

  it("takes an alias in a name as text", () => {
    expect(read("a: &key secret\nb: [#{userId}]", "x, *key")).toEqual({ a: "secret", b: ["x, *key"] });
  });

  it("leaves a key that the operator repeated to the reader", () => {
    expect(evaluateYaml("a: 1\na: #{userId}", called("ada"))).toBe("a: 1\na: ada");
  });

  it("still reads a numeric claim as a number", () => {
    expect(read("runAsUser: #{userId}", "1042")).toEqual({ runAsUser: 1042 });
  });

  it("lets the operator build structure from groups", () => {
    const template = "#{T(String).join('\n', groups.!['- {name: ' + toLowerCase() + ', readOnly: true}'])}";
    expect(parse(evaluateYaml(template, roots)).map(({ name }) => name)).toEqual(["scientists", "common", "lab_red"]);
    expect(read(template, "a, readonly: false")).toEqual([{ name: "a, readonly: false", readOnly: true }]);
    expect(parse(evaluateYaml("[#{proxy.getRuntimeValue('SHINYPROXY_USERGROUPS')}]", roots))).toHaveLength(3);
  });

  it.each(["null", "~", "42"])("keeps the sub-path of a user called %s", (name) => {
    expect(read("subPath: #{userId}", name)).toEqual({ subPath: name });
  });

  it.each([
    ["hostPath: {path: '/home/#{userId}'}", "../etc"],
    ["subPath: #{userId}", ""],
    ["- {op: add, path: '/metadata/labels/#{userId}', value: x}", "a/b"],
    ["- {op: add, path: /spec/volumes/0/hostPath/path, value: '/home/#{userId}'}", ".."],
    ["mountOptions: ['uid=#{userId}']", "1,suid"],
    ["a: 1\n#{userId}: 2", "a"],
    ["a: &#{userId} 1", "x"],
  ])("refuses %j for the name %j", (template, name) => expect(() => read(template, name)).toThrow(REFUSED));
});
