import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { createSecureContext, type TlsOptions } from "node:tls";
import { BerthError, describeError } from "../../shared/base/errors.ts";
import type { Config } from "../../shared/config/index.ts";

/** What `server.ssl` asks for. Undefined for plain HTTP. */
export async function tlsOptions({ server: { ssl }, baseDir }: Config): Promise<TlsOptions | undefined> {
  if (!ssl.enabled || !(ssl.certificate || ssl.keyStore)) return undefined;
  const read = async (source = ""): Promise<Buffer> =>
    source.includes("-----BEGIN ")
      ? Buffer.from(source)
      : readFile(resolve(baseDir, source.replace(/^(file:(\/\/)?|classpath:\/?)/, "")));
  const fromPem = async (): Promise<TlsOptions> => ({
    cert: await read(ssl.certificate),
    key: await read(ssl.certificatePrivateKey),
    passphrase: ssl.certificatePrivateKeyPassword,
  });
  const fromKeystore = async (): Promise<TlsOptions> => {
    const { openKeystore } = await import("./keystore.ts");
    const { key, chain } = openKeystore(
      await read(ssl.keyStore),
      ssl.keyAlias,
      ssl.keyStorePassword ?? ssl.keyPassword,
    );
    return { key, cert: chain.join("\n") };
  };
  try {
    const options: TlsOptions = {
      ...(await (ssl.certificate ? fromPem() : fromKeystore())),
      minVersion: ssl.enabledProtocols.join() === "TLSv1.3" ? "TLSv1.3" : "TLSv1.2",
      requestCert: ssl.clientAuth !== "none",
      rejectUnauthorized: ssl.clientAuth === "need",
      ca: ssl.trustCertificate && (await read(ssl.trustCertificate)),
    };
    createSecureContext(options);
    return options;
  } catch (cause) {
    // A key that is given in place, but is not PEM, would be quoted as the name of a file.
    const why = describeError(cause)
      .replace(/, open '.{200,}/s, "")
      .replace(/[.?]$/, "");
    throw new BerthError({
      code: "tls_unusable",
      message: `server.ssl cannot be used: ${why}.`,
      remedy:
        "Check the paths, the password and the alias. The files must be PKCS#12 or PEM; " +
        "`keytool -importkeystore -deststoretype pkcs12` converts a JKS file.",
    });
  }
}
