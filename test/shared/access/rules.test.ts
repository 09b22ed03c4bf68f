import { describe, expect, it } from "vitest";
import { checkParameters, parameterChoices } from "../../../shared/access/parameters.ts";
import { isAdmin, maxInstancesOf, usableApps, userKey } from "../../../shared/access/rules.ts";
import { catalogOf } from "../../../shared/catalog/catalog.ts";
import { configOf } from "../../support/config.ts";
import { recordingLog } from "../../support/scratch.ts";

const ana = { name: "Ana", groups: ["DEV"] };
const bob = { name: "bob", groups: [] };

function viewerOf(user, specs, proxy = {}) {
  const { log, text } = recordingLog();
  const users = [{ name: "someone", password: "secret" }];
  const config = configOf({ proxy: { authentication: "simple", users, specs, ...proxy } });
  return { config, user, serverName: "apps.example", log, text };
}

const appsFor = (viewer) => usableApps(catalogOf(viewer.config), viewer);

describe("access to an app", () => {
  it.each([
    [{}, true, true],
    [{ "access-groups": "dev" }, true, false],
    [{ "access-users": ["bob"] }, false, true],
    [{ "access-users": ["ana"] }, false, false],
    [{ "access-groups": "dev", "access-expression": "#{userId == 'bob'}" }, true, true],
    [{ "access-groups": "dev", "access-strict-expression": "#{serverName == 'other.example'}" }, false, false],
    [{ "access-strict-expression": "#{groups.size() == 0}" }, false, true],
    [{ "access-expression": "#{null}" }, false, false],
    [{ "access-expression": "#{proxySpec.id == 'app'}" }, true, true],
  ])("with %j", async (rules, forAna, forBob) => {
    const allowed = async (user) => (await appsFor(viewerOf(user, [{ id: "app", ...rules }]))).length === 1;
    expect([await allowed(ana), await allowed(bob)]).toEqual([forAna, forBob]);
  });

  it.each(["access-expression", "access-strict-expression", "max-instances"])(
    "is denied and logged when %s fails, and the other apps still show",
    async (key) => {
      const viewer = viewerOf(ana, [{ id: "broken", [key]: "#{oidcUser.attributes.level}" }, { id: "fine" }]);
      expect((await appsFor(viewer)).map(({ id }) => id)).toEqual(["fine"]);
      expect(viewer.text()).toContain('Denying app "broken" to Ana');
    },
  );

  it("is denied to a visitor where there are logins", async () => {
    expect(await appsFor(viewerOf({ ...bob, anonymous: true }, [{ id: "app" }]))).toEqual([]);
  });

  it("ignores the case of names everywhere, when told to", async () => {
    const keys = { "username-case-sensitive": false, "admin-users": "ANA" };
    const viewer = viewerOf(ana, [{ id: "app", "access-users": "ana" }], keys);
    expect([(await appsFor(viewer)).length, isAdmin(viewer.config, ana)]).toEqual([1, true]);
    expect(userKey(viewer.config, ana)).toBe(userKey(viewer.config, { name: "ANA" }));
    expect(userKey(viewerOf(ana, []).config, ana)).not.toBe(userKey(viewer.config, ana));
  });

  it("has a limit for each user, which falls back when its expression gives nothing", () => {
    const specs = [{ id: "app", "max-instances": "#{groups.contains('DEV') ? 5 : null}" }];
    const limits = [ana, bob].map((user) => viewerOf(user, specs, { "default-max-instances": 2 }));
    expect(limits.map((viewer) => maxInstancesOf(viewer.config.apps[0], viewer))).toEqual([5, 2]);
  });
});

describe("parameters", () => {
  const parameters = {
    definitions: [
      {
        id: "data",
        "display-name": "Data",
        "default-value": "s3://live",
        "value-names": [{ value: "s3://live", name: "Live" }],
      },
      { id: "size", "default-value": "8" },
    ],
    "value-sets": [
      { name: "open", values: { data: ["sample"], size: [1, 2] } },
      { name: "dev", values: { data: ["s3://live", "sample"], size: [2, 8] }, "access-control": { groups: "dev" } },
    ],
  };
  const as = (user) => {
    const viewer = viewerOf(user, [{ id: "app", parameters }]);
    const [app] = viewer.config.apps;
    return { choices: parameterChoices(app, viewer), check: (chosen) => checkParameters(app, chosen, viewer) };
  };

  it("offers each user their sets, by name, with defaults only where they are allowed", () => {
    expect(as(ana).choices).toMatchObject({
      values: { data: ["sample", "Live"], size: ["1", "2", "8"] },
      defaults: { data: "Live", size: "8" },
    });
    expect(JSON.stringify(as(ana).choices)).not.toContain("s3://");
    expect(as(bob).choices).toEqual({
      values: { data: ["sample"], size: ["1", "2"] },
      sets: [{ data: ["sample"], size: ["1", "2"] }],
    });
  });

  it("turns names into raw values, from the first set that has them all", () => {
    expect(as(ana).check({ data: "Live", size: "2" })).toEqual({
      names: [
        { displayName: "Data", description: null, value: "Live" },
        { displayName: "size", description: null, value: "2" },
      ],
      values: { backendValues: { data: "s3://live", size: "2" }, valueSetName: "dev" },
    });
    expect(as(ana).check({ data: "sample", size: "2" }).values.valueSetName).toBe("open");
  });

  it.each([
    [ana, undefined, "No parameters provided"],
    [ana, { data: "Live" }, "Invalid number of parameters"],
    [ana, { data: "Live", other: "2" }, "Missing value for parameter size"],
    [ana, { data: "s3://live", size: "2" }, "not allowed"],
    [ana, { data: "Live", size: "1" }, "not allowed"],
    [bob, { data: "Live", size: "2" }, "not allowed"],
  ])("refuses %j choosing %j", (user, chosen, text) => {
    expect(() => as(user).check(chosen)).toThrow(text);
  });
});
