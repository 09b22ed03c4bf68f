// What a simulated fleet replaces: the SDK's sockets, the readiness probe, and ids, which must follow the seed.
import { ECSClient } from "@aws-sdk/client-ecs";

export const current = {};

/** For `shared/backends/ecs/context.ts`. Clients are made when first used, since most Lambdas use none. */
export const ecsClients = {
  createClients() {
    let ecs;
    const lazy = Object.create(ECSClient.prototype);
    lazy.send = (...args) => {
      ecs ??= current.fleet.nextClient();
      return ecs.send(...args);
    };
    return { ecs: lazy };
  },
  createImpatientEcs: () => current.fleet.fargate.client(1),
};

/** For `shared/lifecycle/core/probe.ts`. */
export async function probe({ origins }) {
  if (!origins) return undefined;
  const { fargate, clock } = current.fleet;
  const { isListening, ranAt } = fargate.holders.get(new URL(origins.default).hostname);
  const ready = isListening === true && clock.now - ranAt >= fargate.readyMs;
  return { ready, url: origins.default, outcome: "" };
}

/** For `node:crypto`. An instance's id replaces the last eight digits, so they must not be what tells two apart. */
export function randomUUID() {
  const hex = () => (2 ** 32 + Math.floor(Math.random() * 2 ** 32)).toString(16).slice(1);
  const second = hex();
  return `${hex()}-${second.slice(0, 4)}-4000-8000-${second.slice(4)}00000000`;
}
