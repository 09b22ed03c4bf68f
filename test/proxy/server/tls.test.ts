import { once } from "node:events";
import { get } from "node:https";
import forge from "node-forge";
import { expect, it } from "vitest";
import { parseConfig } from "../../../shared/config/index.ts";
import { startBerth } from "../../support/berth.ts";
import { selfSigned } from "../../support/identity/certificate.ts";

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
