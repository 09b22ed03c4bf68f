import { SECOND } from "./time.ts";

/** For every SDK client. Without time-outs, a lost packet would hold a call for minutes. */
export const clientSettings = {
  requestHandler: { connectionTimeout: 2 * SECOND, requestTimeout: 10 * SECOND, throwOnRequestTimeout: true },
};
