import { afterAll, beforeAll, expect, it } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import { locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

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

it.each([
  ["a browser", TAB],
  ["another client", PAGE],
])("keeps the links of two forms apart in %s, and forgets one that was abandoned", async (_, headers) => {
  const client = berth.visitor();
  const forms = [];
  for (const link of ["/app/echo/a", "/app/echo/b", "/app/echo/abandoned", "/"])
    forms.push(await openForm(client, link, headers));
  expect([await forms[1](), await forms[0](), await forms[3]()]).toEqual(["/app/echo/b", "/app/echo/a", "/"]);
});

it.each(["//other.example/", "https://other.example/", "/\\other.example", "/.//other.example", "javascript:other()"])(
  "never goes on to %s",
  async (link) => {
    const ana = await berth.signIn();
    expect((await ana.get(`auth-success?continue=${encodeURIComponent(link)}`)).text).toContain(
      'id="continue" href="/"',
    );
  },
);

it("keeps the name after a wrong password, as text, once", async () => {
  const client = berth.visitor();
  const form = locationOf(await client.submitLogin('<b>"ana', "wrong"));
  expect((await client.get(form)).text).toContain('value="&lt;b&gt;&#34;ana"');
  expect((await client.get(form)).text).toContain('name="username" value=""');
});

it("shows a person the form again, with their link, when its token is not the browser's", async () => {
  const [client, other] = [berth.visitor(), berth.visitor()];
  await client.fetch("login");
  const _csrf = /name="_csrf" value="([^"]+)"/.exec((await other.get("login?continue=/app/echo/x")).text)[1];
  const body = new URLSearchParams({ username: "ana", password: "ana-secret", _csrf });
  const refused = await client.fetch("login", { method: "POST", body, headers: TAB });
  const page = await refused.text();
  expect([refused.status, page]).toEqual([403, expect.stringContaining("This form has expired")]);
  expect(page).toContain(`.${_csrf.split(".")[1]}"`);
});
