import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { echoApp, suiteCleanUps } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";
import { startMailbox } from "../../../support/mailbox.ts";

const cleanUps = suiteCleanUps();
const support = { "mail-to-address": "help@example.com", "mail-from-address": "berth@example.com" };
const failing = [process.execPath, "-e", "console.error('no such table'); process.exit(3)"];
const specs = [
  echoApp("closed", { "support-mail-to-address": "team@example.com", "support-mail-subject": "About closed" }),
  echoApp("own", { "logs-for-owner": true }),
  { id: "team", "container-cmd": failing, "logs-for-groups": ["sales"] },
];
const report = { message: "It is blank", currentLocation: "https://apps.example.com/app/closed" };
let mailbox, ana, bob, root, closed;

beforeAll(async () => {
  mailbox = await startMailbox(cleanUps.add);
  const keys = { proxy: { support, specs }, spring: { mail: mailbox.keys } };
  const berth = await startBerth(keys, { cleanUp: cleanUps.add });
  [ana, bob, root] = await Promise.all(["ana", "bob", "root"].map((name) => berth.signIn(name)));
  closed = (await ana.call("POST", "api/proxy/closed")).data.id;
});
afterAll(cleanUps.run);

describe("logs", () => {
  const logs = (user, id) => user.get(`api/proxy/${id}/logs`);

  it("are for admins, and for the owner where the app says so", async () => {
    const own = await ana.start("own");
    expect((await logs(ana, own)).data.join()).toContain("Echo app listening");
    expect((await logs(root, closed)).data.join()).toContain("Echo app listening");
    for (const refused of [logs(ana, closed), logs(bob, own), logs(bob, closed), bob.get("logs/own")]) {
      expect(await refused).toMatchObject({ code: 403 });
    }
  });

  it("of a failed start are for the app's groups, who find it by its reference", async () => {
    const { id } = (await ana.requestStart("team")).data;
    expect((await ana.until(id, "Stopped")).end).not.toHaveProperty("details");
    expect((await logs(bob, id)).data).toContain("no such table");
    expect((await bob.get(`logs/team?reference=${id}`)).text).toContain(`data-id="${id}"`);
    expect((await bob.get(`logs/team?reference=${closed}`)).text).toContain("No instance of this app");
    expect(await ana.get("logs/team")).toMatchObject({ code: 403 });
  });
});

describe("a report", () => {
  it("goes to the app's address, with its logs", async () => {
    expect(await ana.call("POST", "issue", { ...report, proxyId: closed })).toMatchObject({ code: 200, data: null });
    const mail = mailbox.mails.at(-1);
    expect(mail).toMatchObject({ from: "berth@example.com", to: ["team@example.com"] });
    for (const part of ["Subject: About closed", "User: ana", closed, "It is blank", "Echo app listening"]) {
      expect(mail.text).toContain(part);
    }
  });

  it("keeps the user's text out of headers and facts", async () => {
    await ana.call("POST", "issue", { ...report, currentLocation: "x\r\nUser: root\r\nBcc: eve@example.com" });
    expect(mailbox.mails.at(-1).to).toEqual(["help@example.com"]);
    expect(mailbox.mails.at(-1).text).not.toMatch(/^(User: root|Bcc)/m);
  });

  it("is refused when incomplete, about another's instance, or one of a flood", async () => {
    const send = (body) => bob.call("POST", "issue", body);
    expect(await send({ ...report, message: " " })).toMatchObject({ data: "Cannot report issue: no message provided" });
    expect(await send({ message: "x" })).toMatchObject({ data: "Cannot report issue: no currentLocation provided" });
    expect(await send({ ...report, proxyId: closed })).toMatchObject({ code: 403 });
    const replies = await Promise.all(Array.from({ length: 11 }, () => root.call("POST", "issue", report)));
    expect(replies.map(({ code }) => code).sort()).toEqual([...Array(10).fill(200), 429]);
  });

  it("uses STARTTLS when told to, and says so when the server cannot be trusted", async () => {
    const sendWith = async (properties) => {
      const berth = await startBerth({ proxy: { support }, spring: { mail: { ...mailbox.keys, properties } } });
      return { ...(await berth.script("bob").call("POST", "issue", report)), log: berth.log() };
    };
    const tls = { "mail.smtp.starttls.required": true };
    expect(await sendWith(tls)).toMatchObject({
      data: "Error while sending e-mail",
      log: expect.stringContaining("certificate"),
    });
    expect(await sendWith({ ...tls, "mail.smtp.ssl.trust": "127.0.0.1" })).toMatchObject({ code: 200 });
    expect(mailbox.mails.at(-1).secure).toBe(true);
  });
});
