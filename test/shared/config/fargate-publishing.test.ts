import { expect, it } from "vitest";
import { fargateSize, fargateSizeWithin } from "../../../shared/config/fargate/size.ts";
import { ecsConfig, roleArn } from "../../support/aws/ecs-site.ts";
import { configOf } from "../../support/config.ts";

it.each([
  ["what Fargate offers", [1, 2048], [2, 8192], [1, 2048]],
  ["the next pair up", [0.3, 700], [2, 8192], [0.5, 1024]],
  ["more CPU for the memory, within the cap", [0.25, 8192], [2, 8192], [1, 8192]],
  ["less memory, where that CPU is over the cap", [0.5, 8192], [0.5, 8192], [0.5, 4096]],
  ["less CPU, where its memory is over the cap", [4, 2048], [4, 2048], [1, 2048]],
  ["a cap that is rounded up to a step", [1.5, 3500], [1.5, 3500], [2, 4096]],
  ["the smallest, under caps below it", [0.1, 64], [0.1, 64], [0.25, 512]],
  ["the largest, under caps above it", [64, 500_000], [64, 500_000], [32, 244 * 1024]],
])("gives a published app %s", (_what, ...pairs) => {
  const [chosen, caps, expected] = pairs.map(([cpu, memoryMb]) => ({ cpu, memoryMb }));
  const { cpu, memoryMb } = fargateSizeWithin(chosen, caps);
  expect({ cpu, memoryMb }).toEqual(expected);
  const task = fargateSize({ containerCpuLimit: String(cpu), containerMemoryLimit: `${memoryMb}m` });
  expect(task).toEqual({ cpu: String(cpu * 1024), memory: String(memoryMb) });
});

it.each([
  [{}, /viewer-folders.*a file system of their own/],
  [
    { viewerFileSystemId: "fs-1", viewerFileSystemRole: roleArn("viewers") },
    /viewer-file-system-id.*file-system-id too/,
  ],
  [{ viewerFileSystemId: "fs-2", viewerFileSystemRole: roleArn("shared") }, /viewer-file-system-role.*task-role too/],
])("refuses viewers' folders that are not apart from the configured apps', with %j", (keys, message) => {
  const { name, subnets, securityGroups } = ecsConfig().ecs;
  const ecs = { name, subnets, securityGroups, fileSystemId: "fs-1", fileSystemRole: roleArn("shared"), ...keys };
  const publishing = { groups: "analysts", viewerFolders: "/viewers" };
  const login = { authentication: "simple", users: [{ name: "ana", password: "secret" }] };
  const proxy = { ...login, containerBackend: "ecs", appDomain: "apps.example.com", ecs, publishing };
  expect(() => configOf({ proxy })).toThrow(message);
});
