import { afterAll, beforeAll, expect, it } from "vitest";
import { startBerth, suiteCleanUps } from "../../support/berth.ts";
import { locationOf } from "../../support/identity/sign-in.ts";

const PAGE = { accept: "text/html" };
const TAB = { ...PAGE, "sec-fetch-dest": "document", "upgrade-insecure-requests": "1" };
const BOOKMARK = "/app_proxy/0b1e6a52-8c1f-4b7a-9d57-3f2a6c9e1d40/report";

const cleanUps = suiteCleanUps();
let berth;
beforeAll(async () => {
  berth = await startBerth({}, { cleanUp: cleanUps.add });
});
afterAll(cleanUps.run);

/** Follows a link to the form. Returns a function that fills it in, and gives the address that the user ends at. */
async function openForm(client, link, headers) {
  const follow = async (response) => (await client.fetch(locationOf(response), { headers })).text();
  const form = await follow(await client.fetch(link, { headers }));
  const _csrf = /name="_csrf" value="([^"]+)"/.exec(form)[1];
  return async () => {
    const body = new URLSearchParams({ username: "ana", password: "ana-secret", _csrf });
    const page = await follow(await client.fetch("login", { method: "POST", body, headers }));
    return /id="continue" href="([^"]+)"/.exec(page)[1].replaceAll("&amp;", "&");
  };
}

it.each([
  ["a browser", TAB],
  ["another client", PAGE],
])("brings %s back to exactly the bookmark that it opened", async (_, headers) => {
  for (const query of ["?_inputs_&a=%22x+y%22&error=1", `?_inputs_${"&n=%22%C3%A9%22".repeat(400)}`]) {
    const client = berth.visitor();
    const submit = await openForm(client, BOOKMARK + query, headers);
    expect(client.allHeaders().cookie.length).toBeLessThan(200);
    expect(await submit()).toBe(BOOKMARK + query);
  }
});

it("answers scripts and frames at an instance's address with 410", async () => {
  for (const headers of [{}, { ...PAGE, "sec-fetch-dest": "empty" }, { ...TAB, "sec-fetch-dest": "iframe" }]) {
    const response = await berth.visitor().fetch(BOOKMARK, { headers });
    expect([response.status, response.headers.getSetCookie()]).toEqual([410, []]);
  }
});
