// Preloaded into a server: its machine's clock is off by the milliseconds in the file that SKEW_FILE names.
const { readFileSync } = require("node:fs");

const RealDate = Date;
const read = () => Number(readFileSync(process.env.SKEW_FILE, "utf8"));
let skewMs = read();
setInterval(() => {
  skewMs = read();
}, 100).unref();

globalThis.Date = class extends RealDate {
  constructor(...given) {
    super(...(given.length > 0 ? given : [Date.now()]));
  }

  static now() {
    return RealDate.now() + skewMs;
  }
};
