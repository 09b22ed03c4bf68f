import { afterAll, beforeAll, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { roundTrip } from "../../support/client.ts";
import { startBerth } from "../../support/in-process.ts";
import { rawRequest } from "../../support/raw-request.ts";

const cleanUps = suiteCleanUps();
let berth;
let ana;
beforeAll(async () => {
  berth = await startBerth({ proxy: { specs: [echoApp()] } }, { cleanUp: cleanUps.add });
  ana = await berth.signIn();
});
afterAll(cleanUps.run);

/** A client with the login of `user` and these cookies. */
function holding(user, cookies) {
  const cookie = `BERTH_SESSION=${user.cookies.get("BERTH_SESSION")}; ${cookies}`;
  return Object.assign(berth.visitor(), { headers: { cookie } });
}

async function exchange(cookies) {
  const reply = await holding(ana, cookies).fetch("app_direct/echo/x");
  return { got: (await reply.json()).headers.cookie, set: reply.headers.getSetCookie() };
}

it("deletes a cookie that a browser takes only over HTTPS as such", async () => {
  expect(await exchange("__Host-a=1; BERTH_SESSION_OF___Host-a=other/; b=2")).toEqual({
    got: "b=2",
    set: ["__Host-a=; Max-Age=0; Path=/; Secure", "BERTH_SESSION_OF___Host-a=; Max-Age=0; Path=/; Secure"],
  });
});

it("withholds another's cookie from a WebSocket's handshake", async () => {
  const socket = await holding(ana, "a=1; BERTH_SESSION_OF_a=other/; b=2").socket("app_direct/echo/");
  expect(JSON.parse(await roundTrip(socket, "describe")).headers.cookie).toBe("b=2");
});

it.each(["a", "a=", "a=other", "=other/", "a=other/ x", "a=other/\xe9", "BERTH_SESSION=other/"])(
  "takes no notice of the twin %j",
  async (twin) => expect(await exchange(`a=1; BERTH_SESSION_OF_${twin}`)).toEqual({ got: "a=1", set: [] }),
);

it("gives no twin to a cookie without a name, or to a client without a login", async () => {
  const sent = async (user, cookie) =>
    (await rawRequest(user, "GET", `/app_direct/echo/x?header=Set-Cookie:${cookie}`)).headers["set-cookie"];
  expect([await sent(ana, "bare"), await sent(berth.script(), "a=1")]).toEqual([["bare"], ["a=1"]]);
});
