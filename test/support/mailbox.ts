import { once } from "node:events";
import { text } from "node:stream/consumers";
import { SMTPServer } from "smtp-server";
import { onTestFinished } from "vitest";

/** Undoes quoted-printable soft breaks, and appends each base64 part as text. */
function readable(raw) {
  const parts = [...raw.matchAll(/Encoding: base64\r\n(?:.+\r\n)*\r\n([\w+/=\r\n]+)/g)];
  return [raw.replaceAll("=\r\n", ""), ...parts.map(([, part]) => Buffer.from(part, "base64").toString())].join("\n");
}

/** An SMTP server that wants the user `berth` with the password `mail-secret`. `keys` is its `spring.mail`. */
export async function startMailbox(cleanUp = onTestFinished, options = {}) {
  const mails = [];
  const server = new SMTPServer({
    allowInsecureAuth: true,
    disableReverseLookup: true,
    logger: false,
    closeTimeout: 100,
    ...options,
    onAuth: ({ username, password }, _session, done) =>
      username === "berth" && password === "mail-secret" ? done(null, { user: username }) : done(new Error("Refused")),
    async onData(stream, { envelope, secure }, done) {
      const to = envelope.rcptTo.map(({ address }) => address);
      mails.push({ from: envelope.mailFrom.address, to, secure, text: readable(await text(stream)) });
      done();
    },
  });
  server.on("error", () => {});
  await once(server.listen(0, "127.0.0.1"), "listening");
  cleanUp(() => new Promise((resolve) => server.close(resolve)));
  const { port } = server.server.address();
  return { mails, keys: { host: "127.0.0.1", port, username: "berth", password: "mail-secret" } };
}
