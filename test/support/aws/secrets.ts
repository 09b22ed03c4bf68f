import { randomBytes } from "node:crypto";
import { AwsError, arnOf, jsonService } from "./server.ts";

/** Secrets Manager. */
export class Secrets {
  #secrets = [];
  #service = jsonService({
    GetSecretValue: ({ SecretId }, call) => ({ SecretString: this.read(SecretId, call.require) }),
  });
  parse = this.#service.parse;
  handle = this.#service.handle;

  /** Creates or changes a secret, and gives its ARN. */
  put(name, value) {
    const secret = this.#find(name) ?? {
      name,
      arn: arnOf("secretsmanager", `secret:${name}-${randomBytes(3).toString("hex")}`),
    };
    if (!this.#secrets.includes(secret)) this.#secrets.push(secret);
    secret.value = value;
    return secret.arn;
  }

  /** By name or by ARN. */
  read(id, require = (_action, _resource) => {}) {
    const secret = this.#find(id);
    if (!secret) throw new AwsError("ResourceNotFoundException", "Secrets Manager can't find the specified secret.");
    require("secretsmanager:GetSecretValue", secret.arn);
    return secret.value;
  }

  #find(id) {
    return this.#secrets.find(({ name, arn }) => [name, arn, arn.slice(0, -7)].includes(id));
  }
}
