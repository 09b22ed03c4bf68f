import { GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import { clientSettings } from "../base/aws-clients.ts";
import { BerthError, describeError } from "../base/errors.ts";
import type { SecretReference } from "./revision.ts";

const client = new SecretsManagerClient(clientSettings);

/** A parser's message would quote the secret, so a failure is only an absent field. */
function fieldOf(text: string, field: string): unknown {
  try {
    return JSON.parse(text)[field];
  } catch {
    return undefined;
  }
}

async function readSecret(name: string, { id, field }: SecretReference): Promise<string> {
  const { SecretString } = await client.send(new GetSecretValueCommand({ SecretId: id })).catch((cause) => {
    throw new BerthError({
      code: "secret_unreadable",
      message: `The secret ${id}, for \${${name}}, cannot be read: ${describeError(cause)}`,
      remedy: "It must exist in this region, and a key of your own that encrypts it must admit Berth's roles.",
      cause,
    });
  });
  const value = field === undefined || SecretString === undefined ? SecretString : fieldOf(SecretString, field);
  if (["string", "number", "boolean"].includes(typeof value)) return String(value);
  throw new BerthError({
    code: "secret_unusable",
    message: `The secret ${id}, for \${${name}}, ${field === undefined ? "holds no text" : `has no field "${field}"`}.`,
    remedy: "Store it as text, or as a JSON object whose field you name.",
  });
}

/** The values of `${NAME}` placeholders, by name. */
export async function readSecrets(references: Record<string, SecretReference>): Promise<Record<string, string>> {
  const read = Object.entries(references).map(async ([name, reference]) => [name, await readSecret(name, reference)]);
  return Object.fromEntries(await Promise.all(read));
}
