import { BerthError } from "../base/errors.ts";
import type { Config } from "../config/index.ts";
import { sharedTableOf } from "../store/connect.ts";
import { DEPLOYMENT_KEY, deploymentRecords, NO_KEY, unlock } from "../store/deployment.ts";

/** Refuses a key that does not open the table, with which no replica or function could start. It only reads. */
export async function checkTableKey(config: Config): Promise<void> {
  const table = await sharedTableOf(config);
  if (!table) return;
  const entry = await deploymentRecords(table)
    .entry(DEPLOYMENT_KEY)
    .finally(() => table.close());
  if (!entry || unlock(entry.value, [config.encryptionKey, NO_KEY])) return;
  throw new BerthError({
    code: "wrong_encryption_key",
    message: `The table ${config.dynamodb.table} was written with another encryption key.`,
    remedy:
      "Give -c encryptionKey the secret that sealed it, which was the output EncryptionKeySecret of its stack. " +
      "If that is this stack's own, leave the option out and add -c confirm=encryptionKey. " +
      "If the secret's value was changed, put the earlier one back.",
  });
}
