import { expect, it } from "vitest";
import { createInstanceAccess } from "../../../shared/access/instance-access.ts";
import { liveCatalog } from "../../../shared/catalog/catalog.ts";
import { configOf } from "../../support/config.ts";
import { instanceRecord } from "../../support/instances.ts";
import { recordingLog } from "../../support/scratch.ts";

const ACTIONS = ["reach", "manage", "inspect", "stop", "read-logs"];
const withApp = (keys) => configOf({ proxy: { specs: [{ id: "echo", "container-image": "r", ...keys }] } });
const caller = (name, groups = []) => ({ user: { name, groups }, userKey: name, isAdmin: name === "root" });

function accessUnder(first, currentUser = (user) => user) {
  const state = { config: first };
  const config = () => state.config;
  const access = createInstanceAccess({ config, apps: liveCatalog(config), log: recordingLog().log, currentUser });
  const answers = (who, instance) => ACTIONS.map((action) => access(who, instance, action).denial ?? "yes").join(" ");
  return { state, answers };
}

const transfer = { formerKeys: ["eve"] };

it.each([
  ["the owner", caller("ana"), {}, "yes yes yes yes logs-not-shared"],
  ["the owner, where logs are shared", caller("ana"), { "logs-for-owner": true }, "yes yes yes yes yes"],
  [
    "an owner who has lost the app",
    caller("ana"),
    { "access-users": "bob" },
    "withdrawn yes withdrawn yes logs-not-shared",
  ],
  ["another user", caller("bob"), { "logs-for-owner": true }, "not-owner not-owner not-owner not-owner not-owner"],
  ["a former owner", caller("eve"), {}, "transferred transferred transferred transferred transferred"],
  ["a maintainer", caller("bob", ["OPS"]), { "logs-for-groups": "ops" }, "not-owner not-owner not-owner not-owner yes"],
  ["an admin", caller("root"), {}, "not-owner not-owner yes yes yes"],
])("answers %s", (_, who, keys, expected) => {
  expect(accessUnder(withApp(keys)).answers(who, instanceRecord({ transfer }))).toBe(expected);
});

it("follows the rules as they change, and leaves the owner an app that was removed", () => {
  const { state, answers } = accessUnder(withApp({ "access-groups": "sales" }));
  const instance = instanceRecord();
  const reach = (groups) => answers(caller("ana", groups), instance).split(" ")[0];
  expect([reach(["SALES"]), reach([])]).toEqual(["yes", "withdrawn"]);
  state.config = withApp({});
  expect(reach([])).toBe("yes");
  state.config = configOf({ proxy: { specs: [] } });
  expect(answers(caller("ana"), instance)).toBe("yes yes yes yes logs-not-shared");
});

it("cuts off an owner who is no longer a user", () => {
  expect(accessUnder(withApp({}), () => undefined).answers(caller("ana"), instanceRecord())).toMatch(/^withdrawn/);
});
