import { describe, expect, it } from "vitest";
import { volumesOf } from "../../../shared/backends/volumes.ts";
import { configOf } from "../../support/config.ts";

describe("dots in a volume", () => {
  const written = ["/srv/../data:/data", "/home/#{userId}:/home", "/home/#{userId}/../all:/target", "#{'/teams/./' + userId + ':/team'}"];
  const config = configOf({ proxy: { specs: [{ id: "a", containerImage: "r", containerVolumes: written }] } });
  const sourceOf = (volume) => volumesOf({ ...config.apps[0], containerVolumes: [volume] }, config)[0].source;

  it.each(["/srv/../data", "/teams/./ana", "/home/ana/../all", "/home/a..b", "/home/.ana", "/home/Ana J. Lee"])("%s stays", (source) => {
    expect(sourceOf(`${source}:/target`)).toBe(source);
  });

  it.each(["/home/..", "/home/.", "/home/../etc", "/home/../../all", "/teams/./.."])("from a user's name are refused: %s", (source) => {
    expect(() => sourceOf(`${source}:/target`)).toThrow("container-volumes");
  });
});

it.each(["ro", "RO", "readOnly", "read-only", "z, ro"])("takes :%s as read-only", (options) => {
  const config = configOf({ proxy: { specs: [{ id: "a", containerImage: "r", containerVolumes: [`/a:/b:${options}`] }] } });
  expect(volumesOf(config.apps[0], config)[0].options).toContain("ro");
});
