import { Duration, aws_events as events, aws_iam as iam, aws_events_targets as targets } from "aws-cdk-lib";
import { Construct } from "constructs";
import { SWEEP_MINUTES } from "../shared/aws/constants.ts";
import { STARTED_BY_PREFIX } from "../shared/backends/ecs/constants.ts";
import type { AppTasks, Job } from "./app-tasks.ts";
import { functionArn, Handler, type HandlerSettings } from "./handler.ts";

type LifecycleName = "launch" | "stop" | "expire" | "task-events";

/** The sweep retries whatever is older, so a late call would only be noise. */
const maxEventAge = Duration.minutes(2);

/** The functions that start and stop apps. */
export class LifecycleFunctions extends Construct {
  readonly all: Record<LifecycleName, Handler>;
  /** The EventBridge rules that invoke the functions. */
  readonly rules: events.Rule[];

  constructor(
    scope: Construct,
    id: string,
    private readonly settings: HandlerSettings,
    private readonly apps: AppTasks,
  ) {
    super(scope, id);
    this.all = {
      launch: this.handler("launch", ["read", "launch", "stop"]),
      stop: this.handler("stop", ["read", "stop"]),
      expire: this.handler("expire", ["read", "stop", "sweep"], Duration.minutes(SWEEP_MINUTES)),
      "task-events": this.handler("task-events", ["read"]),
    };
    // It hands the parts of a large sweep to itself.
    this.grantInvoke(this.all.expire.role, ["expire"]);
    this.rules = [
      this.rule("EveryMinute", "expire", { schedule: events.Schedule.rate(Duration.minutes(1)) }),
      this.rule("TaskChanges", "task-events", {
        eventPattern: {
          source: ["aws.ecs"],
          detailType: ["ECS Task State Change"],
          detail: { clusterArn: [apps.cluster.clusterArn], startedBy: [{ prefix: STARTED_BY_PREFIX }] },
        },
      }),
    ];
  }

  /** Lets a role ask for a launch or a stop. Both take only an id, and act on the record that it names. */
  grantDispatch(role: iam.IRole): void {
    this.grantInvoke(role, ["launch", "stop"]);
  }

  private grantInvoke(role: iam.IRole, names: LifecycleName[]): void {
    const resources = names.map((name) => functionArn(this, this.settings.prefix, name));
    role.addToPrincipalPolicy(new iam.PolicyStatement({ actions: ["lambda:InvokeFunction"], resources }));
  }

  private handler(name: LifecycleName, jobs: Job[], timeout?: Duration): Handler {
    const handler = new Handler(this, name, this.settings, timeout);
    handler.function.configureAsyncInvoke({ maxEventAge, retryAttempts: name === "expire" ? 0 : 1 });
    this.apps.grant(handler.role, jobs);
    this.grantDispatch(handler.role);
    return handler;
  }

  private rule(id: string, name: LifecycleName, props: events.RuleProps): events.Rule {
    const target = new targets.LambdaFunction(this.all[name].function, { maxEventAge });
    return new events.Rule(this, id, { ...props, targets: [target] });
  }
}
