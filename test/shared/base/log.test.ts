import { expect, it } from "vitest";
import { BerthError } from "../../../shared/base/errors.ts";
import { recordingLog } from "../../support/scratch.ts";

const instance = { id: "42", appId: "sales", owner: { name: "ana" } };

it("writes Spring Boot's layout, with the instance first", () => {
  const { log, lines } = recordingLog();
  log.named("lifecycle").about(instance).info("Starting proxy");
  expect(lines[0]).toMatch(
    /^\S+Z {2}INFO \d+ --- \[main\] berth\.lifecycle +: \[user=ana proxyId=42 specId=sales\] Starting proxy\n$/,
  );
});

it("writes Logstash's layout as JSON", () => {
  const { log, lines } = recordingLog({ json: true });
  log.about(instance).warn("Slow");
  expect(JSON.parse(lines[0])).toMatchObject({ level: "WARN", level_value: 30000, user: "ana", specId: "sales" });
});

it("keeps users' text on one line", () => {
  const { log, text } = recordingLog();
  log.error("Failed [user: a\nINFO forged\u001b[2J]", new Error("b\nINFO forged"));
  expect(text()).not.toMatch(/^INFO forged/m);
  expect(text()).toContain("a\\nINFO forged\\u001b[2J");
});

it("gives a stack trace only for errors that Berth does not understand", () => {
  const { log, lines } = recordingLog();
  log.error("Failed", new BerthError({ code: "x", message: "No image.", remedy: "Set one." }));
  log.error("Failed", new TypeError("bug"));
  expect(lines[0]).toMatch(/Failed: No image\. Set one\.\n$/);
  expect(lines[1]).toMatch(/\n\s+at /);
});
