import { ecsConfig, useEcsSite } from "../../../support/aws/ecs-site.ts";
import { backendContract, nodePrograms } from "../../../support/backend-contract.ts";

const site = useEcsSite();

backendContract("ECS", {
  create: (place) => site.open(place),
  app: (program) => ecsConfig({ containerImage: "node", containerCmd: nodePrograms[program] }).apps[0],
});
