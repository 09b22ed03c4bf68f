import { BerthError, describeError } from "../../shared/base/errors.ts";
import { berth } from "./berth.ts";

try {
  await berth.parseAsync();
} catch (error) {
  console.error(error instanceof BerthError ? describeError(error) : error);
  process.exit(1);
}
