import { expect, it } from "vitest";
import { describeChange } from "../../../shared/config/describe-change.ts";
import { configOf } from "../../support/config.ts";

const app = (id, keys) => ({ id, "container-image": "r", ...keys });
const user = (name, keys) => ({ name, password: "first-secret", ...keys });
const withKeys = (proxy) => configOf({ proxy: { authentication: "simple", users: [user("ana")], ...proxy } });

it("names the apps, users and keys that changed, and none of their values", async () => {
  const before = withKeys({
    specs: [app("kept"), app("old"), app("sales", { "container-env": { TOKEN: "first-secret" } })],
    users: [user("ana", { groups: ["sales"] }), user("bob")],
  });
  const after = withKeys({
    title: "second-secret",
    specs: [
      app("kept"),
      app("sales", { "container-env": { TOKEN: "second-secret" }, "access-groups": "a" }),
      app("new"),
    ],
    users: [user("ana", { groups: ["admins"], password: "second-secret" }), user("cy")],
  });
  expect(await describeChange(before, after)).toBe(
    "Apps added: new. Apps removed: old. Apps changed: sales (container-env, access-groups). Users added: cy. " +
      "Users removed: bob. Users changed: ana (password, joined admins, left sales). Keys changed: proxy.title.",
  );
  expect(await describeChange(after, after)).toBe("");
});

it("hides a name that came from a secret store", async () => {
  const after = { ...withKeys({ users: [user("hush")] }), holdsSecret: (text) => text.includes("hush") };
  expect(await describeChange(withKeys({}), after)).toBe("Users added: [secret]. Users removed: ana.");
});

it("counts what does not fit, so that many apps hide no change of a user", async () => {
  const specs = Array.from({ length: 500 }, (_, index) => app(`app-${index}`));
  const text = await describeChange(withKeys({}), withKeys({ specs, users: [user("bob")] }));
  expect(text).toMatch(/^Apps added: app-0, .* and 4\d\d more\. Users added: bob\. Users removed: ana\.$/);
});
