import {
  aws_cloudwatch_actions as actions,
  aws_cloudwatch as cloudwatch,
  Duration,
  aws_elasticloadbalancingv2 as elb,
  type aws_lambda as lambda,
  type aws_sns as sns,
} from "aws-cdk-lib";
import { Construct } from "constructs";
import { type CloudWatchName, DIMENSION, NAMESPACE } from "../shared/reporting/constants.ts";
import type { BerthData } from "./data.ts";
import type { LifecycleFunctions } from "./functions.ts";
import type { Ingress } from "./ingress.ts";
import type { ProxyService } from "./proxy-service.ts";

interface MonitoringProps {
  readonly frontDoor: Ingress;
  readonly proxy: ProxyService;
  readonly functions: LifecycleFunctions;
  readonly data: BerthData;
  /** The value of the dimension that Berth reports its own metrics under. */
  readonly deployment: string;
  readonly alarmTopic: sns.ITopic | undefined;
}

type AlarmRule = Pick<cloudwatch.AlarmProps, "metric" | "threshold"> & Partial<cloudwatch.AlarmProps>;

const period = Duration.minutes(5);

/** Goes off when something that should keep happening does not. */
const whenBelow = { comparisonOperator: cloudwatch.ComparisonOperator.LESS_THAN_THRESHOLD, evaluationPeriods: 2 };

export class Monitoring extends Construct {
  readonly alarms: cloudwatch.Alarm[] = [];
  readonly dashboard: cloudwatch.Dashboard;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: MonitoringProps,
  ) {
    super(scope, id);
    this.addAlarms();
    this.addOwnAlarms();
    this.dashboard = new cloudwatch.Dashboard(this, "Dashboard");
    this.dashboard.addWidgets(new cloudwatch.AlarmStatusWidget({ alarms: this.alarms, width: 24, height: 3 }));
    this.dashboard.addWidgets(...this.ownGraphs());
    this.dashboard.addWidgets(...this.graphs());
  }

  private addAlarms(): void {
    const { frontDoor, functions, alarmTopic } = this.props;
    const { table } = this.props.data;
    const fewReplicas = this.alarm(
      "FewReplicas",
      "Fewer than two proxy replicas are healthy. See the service's events and its log.",
      {
        metric: frontDoor.targetGroup.metrics.healthyHostCount({ period, statistic: "Maximum" }),
        threshold: 2,
        ...whenBelow,
        // A new group's first figures come minutes late, which must not count as an outage.
        treatMissingData: cloudwatch.TreatMissingData.MISSING,
      },
    );
    // With no replica at all, the figures stop.
    if (alarmTopic) fewReplicas.addInsufficientDataAction(new actions.SnsAction(alarmTopic));
    this.alarm("BalancerErrors", "The load balancer is answering with errors of its own. See the proxy's log.", {
      metric: frontDoor.loadBalancer.metrics.httpCodeElb(elb.HttpCodeElb.ELB_5XX_COUNT, { period }),
      threshold: 20,
    });
    this.alarm("NoSweep", "The sweep is not running, so apps that nobody uses are not stopped.", {
      metric: functions.all.expire.function.metricInvocations({ period }),
      threshold: 1,
      ...whenBelow,
      treatMissingData: cloudwatch.TreatMissingData.BREACHING,
    });
    for (const [name, handler] of Object.entries(functions.all)) {
      this.alarm(`Errors-${name}`, `The ${name} function is failing. See its log.`, {
        metric: handler.function.metricErrors({ period }),
        threshold: 3,
      });
    }
    const throttled = (kind: string): cloudwatch.IMetric => table.metric(`${kind}ThrottleEvents`, { statistic: "Sum" });
    this.alarm("TableThrottled", "DynamoDB is throttling the table. Raise its warm throughput.", {
      metric: new cloudwatch.MathExpression({
        expression: "FILL(reads, 0) + FILL(writes, 0)",
        usingMetrics: { reads: throttled("Read"), writes: throttled("Write") },
        period,
      }),
      threshold: 10,
    });
  }

  private addOwnAlarms(): void {
    this.alarm("FailedStarts", "Apps are failing to start. The admin pages give the reasons.", {
      metric: this.own("FailedStarts"),
      threshold: 5,
    });
    this.alarm("Crashes", "Apps are crashing. The admin pages have their last output.", {
      metric: this.own("Crashes"),
      threshold: 5,
    });
    this.alarm("UsageEventsLate", "A sink has not taken usage events for an hour. See the proxy's log.", {
      metric: this.own("UsageEventsDelay", "Maximum"),
      threshold: Duration.hours(1).toSeconds(),
    });
  }

  /** A metric that the proxy and the functions print to their logs. */
  private own(metricName: CloudWatchName, statistic = "Sum"): cloudwatch.Metric {
    const dimensionsMap = { [DIMENSION]: this.props.deployment };
    return new cloudwatch.Metric({ namespace: NAMESPACE, metricName, dimensionsMap, statistic, period });
  }

  private ownGraphs(): cloudwatch.GraphWidget[] {
    const sums = (...names: CloudWatchName[]): cloudwatch.IMetric[] => names.map((name) => this.own(name));
    const peaks = (...names: CloudWatchName[]): cloudwatch.IMetric[] => names.map((name) => this.own(name, "Maximum"));
    return widgetsOf({
      "Instances and users": peaks("RunningInstances", "SignedInUsers"),
      "Starts and failures": sums("Starts", "FailedStarts", "Crashes", "SeatFailures"),
      "Start time (s)": ["p50", "p95"].map((label) => this.own("StartTime", label).with({ label })),
      Seats: peaks("FreeSeats", "WaitingUsers"),
      "Sign-ins": sums("Logins", "FailedLogins"),
      "WebSockets on the busiest replica": peaks("OpenSockets"),
      "Gateway overhead (s)": [this.own("GatewayOverhead", "Average")],
      "Delay of usage events (s)": peaks("UsageEventsDelay"),
      "Usage events lost": sums("UsageEventsLost"),
    });
  }

  private alarm(id: string, alarmDescription: string, rule: AlarmRule): cloudwatch.Alarm {
    const alarm = new cloudwatch.Alarm(this, id, {
      alarmDescription,
      evaluationPeriods: 1,
      treatMissingData: cloudwatch.TreatMissingData.NOT_BREACHING,
      ...rule,
    });
    const { alarmTopic } = this.props;
    if (alarmTopic) {
      alarm.addAlarmAction(new actions.SnsAction(alarmTopic));
      alarm.addOkAction(new actions.SnsAction(alarmTopic));
    }
    // By then the replicas are healthy, and the sweep has run while they started.
    alarm.node.addDependency(this.props.proxy.service);
    this.alarms.push(alarm);
    return alarm;
  }

  private graphs(): cloudwatch.GraphWidget[] {
    const { frontDoor, functions } = this.props;
    const { table } = this.props.data;
    const { service } = this.props.proxy;
    const balancer = frontDoor.loadBalancer.metrics;
    const replicas = frontDoor.targetGroup.metrics;
    const perFunction = (metric: (handler: lambda.Function) => cloudwatch.Metric): cloudwatch.IMetric[] =>
      Object.entries(functions.all).map(([label, handler]) => metric(handler.function).with({ label }));
    const graphs: Record<string, cloudwatch.IMetric[]> = {
      "Requests and open connections": [balancer.requestCount(), balancer.activeConnectionCount()],
      "Server errors": [
        balancer.httpCodeElb(elb.HttpCodeElb.ELB_5XX_COUNT),
        balancer.httpCodeTarget(elb.HttpCodeTarget.TARGET_5XX_COUNT),
      ],
      "Response time": ["p50", "p95"].map((statistic) => replicas.targetResponseTime({ statistic, label: statistic })),
      "Proxy replicas": [replicas.healthyHostCount(), replicas.unhealthyHostCount()],
      "Proxy load (%)": [service.metricCpuUtilization(), service.metricMemoryUtilization()],
      "Table capacity used": [table.metricConsumedReadCapacityUnits(), table.metricConsumedWriteCapacityUnits()],
      "Function calls": perFunction((handler) => handler.metricInvocations()),
      "Function errors": perFunction((handler) => handler.metricErrors()),
      "Function throttles": perFunction((handler) => handler.metricThrottles()),
    };
    return widgetsOf(graphs);
  }
}

function widgetsOf(graphs: Record<string, cloudwatch.IMetric[]>): cloudwatch.GraphWidget[] {
  return Object.entries(graphs).map(([title, left]) => new cloudwatch.GraphWidget({ title, left, width: 8 }));
}
