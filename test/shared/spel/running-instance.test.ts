import { expect, it } from "vitest";
import { factsOf } from "../../../shared/model/runtime-values.ts";
import { createRoots, evaluateToString } from "../../../shared/spel/index.ts";
import { instanceRecord } from "../../support/instances.ts";

it("shows expressions where a running instance is", () => {
  const record = instanceRecord({
    container: { backendId: "c0ffee", name: "box" },
    origins: { default: "http://box:1", api: "http://box:2" },
    resolved: {
      image: "i",
      ports: [
        { name: "api", port: 2, targetPath: "/v1" },
        { name: "default", port: 1, targetPath: "" },
      ],
    },
  });
  const template = "#{proxy.containers[0].id} #{proxy.targets['']} #{proxy.targets['api']}";
  expect(evaluateToString(template, createRoots({ instance: factsOf(record) }))).toBe(
    "c0ffee http://box:1 http://box:2/v1",
  );
});
