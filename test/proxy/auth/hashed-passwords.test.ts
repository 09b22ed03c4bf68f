import { expect, it } from "vitest";
import { runBerth } from "../../support/berth.ts";
import { appsOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

it("signs in with the password behind a hash from the command, and not with the hash", async () => {
  const { code, stdout } = await runBerth(["hash-password"], { input: "pässword 1\n" });
  const hash = stdout.trim();
  expect([code, hash]).toEqual([0, expect.stringMatching(/^scrypt:[\w:-]+$/)]);

  const berth = await startBerth({ proxy: { users: [{ name: "ana", password: hash }, { name: "bob" }] } });
  expect(await appsOf(await berth.signIn("ana", "pässword 1"))).toEqual(["echo"]);
  for (const [name, password] of [
    ["ana", hash],
    ["ana", "wrong"],
    ["bob", "pässword 1"],
    ["nobody", "pässword 1"],
  ]) {
    expect(await appsOf(berth.script(name, password))).not.toEqual(["echo"]);
  }
});

it("refuses to hash nothing", async () => {
  expect(await runBerth(["hash-password"])).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining("empty"),
  });
});
