import { createPrivateKey } from "node:crypto";
import { once } from "node:events";
import { get } from "node:https";
import forge from "node-forge";
import { expect, it } from "vitest";
import { parseConfig } from "../../../shared/config/index.ts";
import { selfSigned } from "../../support/identity/certificate.ts";
import { startBerth } from "../../support/in-process.ts";

const { key, certificate } = selfSigned("berth");
const { pki, pkcs12, asn1 } = forge;
const keystore = pkcs12.toPkcs12Asn1(pki.privateKeyFromPem(key), pki.certificateFromPem(certificate), "secret", {
  friendlyName: "berth",
});
const files = {
  "key.pem": key,
  "cert.pem": certificate,
  "a.p12": Buffer.from(asn1.toDer(keystore).getBytes(), "binary"),
};
const pem = { certificate: "cert.pem", "certificate-private-key": "file:key.pem" };
const p12 = { "key-store": "classpath:a.p12", "key-store-password": "secret", "key-alias": "Berth" };
const start = (ssl) => startBerth({ server: { ssl } }, { files });

async function loginStatus({ url }, options = {}) {
  const [response] = await once(get(`${url}login`, { ca: certificate, agent: false, ...options }), "response");
  return response.resume().statusCode;
}

it.each([[pem], [p12]])("serves HTTPS from %j, also to a client that offers h2c", async (ssl) => {
  const berth = await start(ssl);
  expect(await loginStatus(berth)).toBe(200);
  expect(await loginStatus(berth, { headers: { connection: "upgrade", upgrade: "h2c" } })).toBe(200);
});

it("opens a key that has a password of its own", async () => {
  const locked = createPrivateKey(key).export({
    type: "pkcs8",
    format: "pem",
    cipher: "aes-128-cbc",
    passphrase: "pw",
  });
  const withPassword = (password) =>
    start({ ...pem, "certificate-private-key": locked, "certificate-private-key-password": password });
  expect(await loginStatus(await withPassword("pw"))).toBe(200);
  await expect(withPassword("wrong")).rejects.toThrow("server.ssl cannot be used");
  expect(await loginStatus(await start({ "key-store": "a.p12", "key-password": "secret" }))).toBe(200);
});

it("refuses TLS 1.2 when only 1.3 is enabled", async () => {
  const older = { maxVersion: "TLSv1.2" };
  expect(await loginStatus(await start(pem), older)).toBe(200);
  const strict = await start({ ...pem, "enabled-protocols": "TLSv1.3" });
  expect(await loginStatus(strict)).toBe(200);
  await expect(loginStatus(strict, older)).rejects.toThrow(/protocol version/);
});

it("lets in only clients with a trusted certificate, when it needs one", async () => {
  const berth = await start({ ...pem, "client-auth": "need", "trust-certificate": certificate });
  await expect(loginStatus(berth)).rejects.toThrow();
  expect(await loginStatus(berth, { key, cert: certificate })).toBe(200);
});

it("serves plain HTTP only when told to", async () => {
  await expect(start({ ...p12, "key-store-password": "wrong" })).rejects.toThrow("server.ssl cannot be used");
  expect((await start({ ...p12, enabled: false })).url).toMatch(/^http:/);
  for (const ssl of ["enabled: true", "bundle: web", "certificate: a.pem"]) {
    const { errors } = parseConfig(`proxy.authentication: none\nserver.ssl: { ${ssl} }`, { env: {} });
    expect(errors).toMatchObject([{ key: expect.stringMatching(/^server\.ssl\./) }]);
  }
});
