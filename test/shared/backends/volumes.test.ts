import { expect, it } from "vitest";
import { volumesOf } from "../../../shared/backends/volumes.ts";
import { configOf } from "../../support/config.ts";

it.each(["ro", "RO", "readOnly", "read-only", "z, ro"])("takes :%s as read-only", (options) => {
  const config = configOf({
    proxy: { specs: [{ id: "a", containerImage: "r", containerVolumes: [`/a:/b:${options}`] }] },
  });
  expect(volumesOf(config.apps[0])[0].options).toContain("ro");
});
