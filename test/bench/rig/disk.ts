import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { connect } from "../../../shared/store/embedded/driver.ts";
import { storeFiles } from "../../../shared/store/embedded/files.ts";

const COLLECTIONS = `SELECT substr(pk, 1, instr(pk, '#') - 1) AS name, count(*) AS items,
  sum(length(CAST(pk || sk || version || data AS BLOB))) AS bytes FROM items GROUP BY name`;

/**
 * What a running Berth's data folder holds. `bytes` counts the database as it is once its write-ahead log is folded in,
 * and all other files but that log, whose size is `walBytes`.
 */
export function diskOf(dataDir) {
  const { database, wal } = storeFiles(dataDir);
  const others = readdirSync(dataDir, { recursive: true })
    .map((name) => join(dataDir, name))
    .filter((path) => path !== database && path !== wal)
    .reduce((sum, path) => sum + statSync(path).size, 0);
  const connection = connect(database, { readOnly: true });
  try {
    const { size } = connection
      .prepare("SELECT page_count * page_size AS size FROM pragma_page_count, pragma_page_size")
      .get();
    return { bytes: size + others, walBytes: statSync(wal).size, collections: connection.prepare(COLLECTIONS).all() };
  } finally {
    connection.close();
  }
}
