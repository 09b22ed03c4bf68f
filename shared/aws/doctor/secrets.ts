import { DescribeSecretCommand, GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import { GetParameterCommand, SSMClient } from "@aws-sdk/client-ssm";
import pMap from "p-map";
import { type Account, placeOf } from "./account.ts";
import { ask, check, type Finding, ok, problem, type Result } from "./finding.ts";
import { isLiteral, type Plan } from "./plan.ts";

interface SecretUse {
  /** A name or an ARN. */
  id: string;
  /** What it is for. */
  purpose: string;
  /** Of its JSON. Only for these is its value read. */
  fields: string[];
  /** An option names it. The CDK then takes only a complete ARN, and Berth reads only in its own region. */
  isOption?: boolean;
  /** Making a new one is no cure. */
  mustBeOld?: boolean;
  /** It is in Systems Manager. */
  isParameter?: boolean;
}

function* usesIn({ options, config, upstreams }: Plan): Generator<SecretUse> {
  for (const [name, { id, field }] of options.secrets()) {
    yield { id, purpose: `\${${name}}`, fields: field ? [field] : [], isOption: true };
  }
  const key = options.encryptionKey();
  if (key) yield { id: key, purpose: "-c encryptionKey", fields: [], isOption: true, mustBeOld: true };
  for (const { secret: id, registry } of upstreams) {
    if (id) yield { id, purpose: `the cache of ${registry}`, fields: ["username", "accessToken"], isOption: true };
  }
  for (const app of config.apps) {
    const credentials = app.ecsRepositoryCredentialsParameter;
    if (isLiteral(credentials)) {
      yield { id: credentials, purpose: `the image of "${app.id}"`, fields: ["username", "password"] };
    }
    for (const { name, valueFrom } of app.ecsManagedSecrets) {
      if (!isLiteral(valueFrom)) continue;
      const [parts, purpose] = [valueFrom.split(":"), `${name} of "${app.id}"`];
      if (parts[2] !== "secretsmanager") yield { id: valueFrom, purpose, fields: [], isParameter: true };
      else yield { id: parts.slice(0, 7).join(":"), purpose, fields: parts[7] ? [parts[7]] : [] };
    }
  }
}

/** A parser's message would quote the value, so text that is not JSON only lacks every field. */
function missingFields(text: string | undefined, fields: string[]): string[] {
  try {
    const value = JSON.parse(text ?? "");
    return fields.filter((field) => !["string", "number", "boolean"].includes(typeof value[field]));
  } catch {
    return fields;
  }
}

async function checkSecret(account: Account, { id, fields, isOption, mustBeOld }: SecretUse): Promise<Result> {
  const { region = account.region } = placeOf(id);
  if (isOption && region !== account.region) {
    const values = { "secret-id": id, "add-replica-regions": `Region=${account.region}`, region };
    const cure = account.aws("secretsmanager replicate-secret-to-regions", values);
    return problem(`It is in ${region}. Name a replica in ${account.region}.`, cure);
  }
  const client = account.client(SecretsManagerClient, region);
  const absent = ["ResourceNotFoundException", "ValidationException"];
  const describing = client.send(new DescribeSecretCommand({ SecretId: id }));
  const found = await ask("secretsmanager:DescribeSecret", describing, ...absent);
  const file = { "secret-string": "file://FILE", region };
  const holding = fields.length > 0 ? ` It must be JSON with ${fields.join(" and ")}.` : "";
  if (!found && mustBeOld) {
    const cure =
      "Give the output EncryptionKeySecret of the stack that wrote the table. A new key cannot open its tokens.";
    return problem(`${id} does not exist in ${region}.`, cure);
  }
  if (!found) {
    const cure = id.startsWith("arn:")
      ? account.aws("secretsmanager list-secrets", { query: "SecretList[].ARN", region })
      : account.aws("secretsmanager create-secret", { name: id, ...file });
    return problem(`${id} does not exist in ${region}.${holding}`, cure);
  }
  if (found.DeletedDate) {
    const cure = account.aws("secretsmanager restore-secret", { "secret-id": id, region });
    return problem(`${id} is marked for deletion.`, cure);
  }
  if (isOption && id.startsWith("arn:") && id !== found.ARN) {
    return problem("Its ARN lacks the last six characters.", `Write ${found.ARN}.`);
  }
  const put = account.aws("secretsmanager put-secret-value", { "secret-id": id, ...file });
  const stages = Object.values(found.VersionIdsToStages ?? {}).flat();
  if (!stages.includes("AWSCURRENT")) return problem(`${id} has no value.${holding}`, put);
  if (fields.length === 0) return ok(`${id} exists.`);

  const value = await ask("secretsmanager:GetSecretValue", client.send(new GetSecretValueCommand({ SecretId: id })));
  const missing = missingFields(value?.SecretString, fields);
  if (missing.length > 0) return problem(`${id} has no JSON field ${missing.join(" or ")}.`, put);
  return ok(`${id} exists, and has ${fields.join(" and ")}.`);
}

async function checkParameter(account: Account, { id }: SecretUse): Promise<Result> {
  const { region = account.region } = placeOf(id);
  const call = account.client(SSMClient, region).send(new GetParameterCommand({ Name: id, WithDecryption: false }));
  if (await ask("ssm:GetParameter", call, "ParameterNotFound")) return ok(`The parameter ${id} exists.`);
  const name = id.replace(/^arn:.*?:parameter(\/(?=[^/]+$))?/, "");
  const cure = account.aws("ssm put-parameter", { name, type: "SecureString", value: "file://FILE", region });
  return problem(`The parameter ${id} does not exist in ${region}.`, cure);
}

export async function checkSecrets(account: Account, plan: Plan): Promise<Finding[]> {
  const checkOne = (use: SecretUse): Promise<Finding[]> =>
    check(`Secret for ${use.purpose}`, () => (use.isParameter ? checkParameter : checkSecret)(account, use));
  return (await pMap(usesIn(plan), checkOne, { concurrency: 4 })).flat();
}
