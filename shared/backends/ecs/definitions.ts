import {
  DeleteTaskDefinitionsCommand,
  DeregisterTaskDefinitionCommand,
  DescribeTaskDefinitionCommand,
  type ECSClient,
  ListTaskDefinitionsCommand,
  RegisterTaskDefinitionCommand,
  type TaskDefinition,
} from "@aws-sdk/client-ecs";
import { clock } from "../../base/clock.ts";
import { DAY, pause, SECOND } from "../../base/time.ts";
import type { Collection } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";
import { StartError } from "../backend.ts";
import { FAMILY_PREFIX } from "./constants.ts";
import { isAwsError } from "./context.ts";
import type { DefinitionRequest } from "./definition-request.ts";

const LEASE_MS = 20 * SECOND;
const KEEP_UNUSED_MS = 30 * DAY;
/** Deregistering shares a rate of one call a second with registering, which users wait for. */
const COLLECT_AT_ONCE = 3;

/** Holds a number and no ARN, so that whoever can write the table still cannot choose what is run. */
interface Registration {
  /** Absent until ECS has answered. */
  revision?: number;
  usedAt: number;
}

/** Task definitions, each registered once for all processes. A family's name ends in the hash of its content. */
export class Definitions {
  private readonly registrations: Collection<Registration>;
  private readonly underway = new Map<string, Promise<string>>();

  constructor(
    private readonly ecs: ECSClient,
    private readonly store: Store,
    private readonly deploymentId: string,
  ) {
    this.registrations = store.collection("ecs-definition");
  }

  /** The `family:revision` to run. */
  ensure(request: DefinitionRequest): Promise<string> {
    const { family } = request;
    const result =
      this.underway.get(family) ??
      this.revisionOf(request)
        .then((revision) => `${family}:${revision}`)
        .finally(() => this.underway.delete(family));
    this.underway.set(family, result);
    return result;
  }

  /** For a revision that ECS no longer runs. The next launch registers another. */
  async forget(name: string): Promise<void> {
    const [family = "", revision] = name.split(":");
    await this.registrations.update([this.deploymentId, family], (current) =>
      current?.revision === Number(revision) ? { usedAt: current.usedAt } : undefined,
    );
  }

  /** By ARN, or the latest active revision of a family. */
  async describe(taskDefinition: string): Promise<TaskDefinition | undefined> {
    try {
      return (await this.ecs.send(new DescribeTaskDefinitionCommand({ taskDefinition }))).taskDefinition;
    } catch (error) {
      if (isAwsError(error, "ClientException", /unable to describe/i)) return undefined;
      throw error;
    }
  }

  /** Deletes a few that no launch has used for a month. Tasks that run from them are unharmed. */
  async collect(): Promise<void> {
    const entries = await this.registrations.list([this.deploymentId]);
    const unused = entries.filter(({ value }) => clock.now() - value.usedAt > KEEP_UNUSED_MS);
    for (const entry of unused.slice(0, COLLECT_AT_ONCE)) {
      const family = entry.key[1];
      if (!family?.startsWith(FAMILY_PREFIX)) continue;
      await this.withLease(family, async () => {
        // Without a revision, a launch waits for the lease. The entry stays, so that a failure here is repeated.
        if (!(await this.registrations.replace(entry, { usedAt: entry.value.usedAt }))) return;
        await this.deleteFamily(family);
        await this.registrations.delete(entry.key);
      });
    }
  }

  private async revisionOf(request: DefinitionRequest): Promise<number> {
    for (const deadline = clock.now() + LEASE_MS + SECOND; clock.now() < deadline; await pause(200)) {
      const revision =
        (await this.known(request.family)) ?? (await this.withLease(request.family, () => this.register(request)));
      if (revision !== undefined) return revision;
    }
    const message = "Another launch is still registering the app's task definition.";
    throw new StartError({ code: "backend_unavailable", message, retry: "same" });
  }

  private async known(family: string): Promise<number | undefined> {
    const entry = await this.registrations.entry([this.deploymentId, family]);
    if (entry?.value.revision === undefined) return undefined;
    const { revision, usedAt } = entry.value;
    const marked =
      clock.now() - usedAt < DAY || (await this.registrations.replace(entry, { revision, usedAt: clock.now() }));
    return marked ? revision : undefined;
  }

  private async register(request: DefinitionRequest): Promise<number | undefined> {
    const known = await this.known(request.family);
    if (known !== undefined) return known;
    const key = [this.deploymentId, request.family] as const;
    // Written first, so that the family is collected even if this process ends before ECS answers.
    await this.registrations.put(key, { usedAt: clock.now() });
    const definition =
      (await this.describe(request.family)) ??
      (await this.ecs.send(new RegisterTaskDefinitionCommand(request))).taskDefinition;
    await this.registrations.put(key, { revision: definition?.revision, usedAt: clock.now() });
    return definition?.revision;
  }

  private async deleteFamily(family: string): Promise<void> {
    const arnsWith = async (status: "ACTIVE" | "INACTIVE"): Promise<string[]> =>
      (await this.ecs.send(new ListTaskDefinitionsCommand({ familyPrefix: family, status }))).taskDefinitionArns ?? [];
    const [active, inactive] = await Promise.all([arnsWith("ACTIVE"), arnsWith("INACTIVE")]);
    for (const taskDefinition of active) await this.ecs.send(new DeregisterTaskDefinitionCommand({ taskDefinition }));
    for (const arn of [...active, ...inactive]) {
      await this.ecs.send(new DeleteTaskDefinitionsCommand({ taskDefinitions: [arn] }));
    }
  }

  /** Does the work unless another process is busy with this family. */
  private async withLease<T>(family: string, work: () => Promise<T>): Promise<T | undefined> {
    const lease = { name: `ecs-definition:${family}`, durationMs: LEASE_MS, heldBy: "call" } as const;
    return (await this.store.leases.hold(lease, work))?.result;
  }
}
