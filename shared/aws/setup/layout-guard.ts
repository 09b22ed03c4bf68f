import { BerthError } from "../../base/errors.ts";
import type { SetupSteps } from "../constants.ts";
import { type Layout, refusedChanges } from "../fixed-layout.ts";
import { isDenial } from "../while-denied.ts";
import { describeStack, type LiveStack, resourceIds } from "./stack.ts";

/** Of a stack from a release that recorded none, as far as its outputs and resources tell. */
async function unrecordedLayout(stackId: string, stack: LiveStack): Promise<Layout> {
  const address = stack.output("LoadBalancerName");
  const service: Layout = address ? { balancer: address.startsWith("internal-") ? "internal" : "public" } : {};
  if (!stack.output("AdminPasswordSecret")) return service;
  const ids = await resourceIds(stackId);
  const has = (pattern: RegExp): boolean => ids.some((id) => pattern.test(id));
  const route = has(/DataVpcPublicSubnet\d+NATGateway/) ? "nat" : undefined;
  return { ...service, route, key: "aws", fileSystem: has(/DataUserFilesFileSystem/) ? "aws" : "none" };
}

async function refusals(stackId: string, recorded: Layout | undefined, next: SetupSteps["Layout"]): Promise<string[]> {
  const refusedSince = (before: Layout): string[] =>
    refusedChanges(before, next.Layout, next.Confirmed ?? [], next.Service);
  if (recorded && refusedSince(recorded).length === 0) return [];
  const stack = await describeStack(stackId);
  // A rollback must never be refused: the stack would be stuck.
  if (stack.status !== "UPDATE_IN_PROGRESS") return [];
  return refusedSince(recorded ?? (await unrecordedLayout(stackId, stack)));
}

/** Fails a deploy whose options would cut off a live stack's network or data, before it has touched either. */
export async function guardLayout(
  stackId: string,
  recorded: Layout | undefined,
  next: SetupSteps["Layout"],
): Promise<void> {
  // An account that forbids the look must still be able to make a first deploy.
  const found = await refusals(stackId, recorded, next).catch((error) =>
    !recorded && isDenial(error) ? [] : Promise.reject(error),
  );
  if (found.length > 0)
    throw new BerthError({
      code: "change_refused",
      message: found.join(" "),
      remedy: "In a CDK app of your own, these options are props.",
    });
}
