import {
  aws_cloudwatch_actions as actions,
  aws_cloudwatch as cloudwatch,
  Duration,
  aws_elasticloadbalancingv2 as elb,
  type aws_lambda as lambda,
  type aws_sns as sns,
} from "aws-cdk-lib";
import { Construct } from "constructs";
import type { BerthData } from "./data.ts";
import type { FrontDoor } from "./front-door.ts";
import type { LifecycleFunctions } from "./functions.ts";
import type { ProxyService } from "./proxy-service.ts";

interface MonitoringProps {
  readonly frontDoor: FrontDoor;
  readonly proxy: ProxyService;
  readonly functions: LifecycleFunctions;
  readonly data: BerthData;
  readonly alarmTopic: sns.ITopic | undefined;
}

type AlarmRule = Pick<cloudwatch.AlarmProps, "metric" | "threshold"> & Partial<cloudwatch.AlarmProps>;

const period = Duration.minutes(5);

/** Goes off when something that should keep happening does not, also when its metric falls silent. */
const whenBelow = {
  comparisonOperator: cloudwatch.ComparisonOperator.LESS_THAN_THRESHOLD,
  treatMissingData: cloudwatch.TreatMissingData.BREACHING,
  evaluationPeriods: 2,
};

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
    this.dashboard = new cloudwatch.Dashboard(this, "Dashboard");
    this.dashboard.addWidgets(new cloudwatch.AlarmStatusWidget({ alarms: this.alarms, width: 24, height: 3 }));
    this.dashboard.addWidgets(...this.graphs());
  }

  private addAlarms(): void {
    const { frontDoor, functions } = this.props;
    const { table } = this.props.data;
    this.alarm("FewReplicas", "Fewer than two proxy replicas are healthy. See the service's events and its log.", {
      metric: frontDoor.targetGroup.metrics.healthyHostCount({ period, statistic: "Maximum" }),
      threshold: 2,
      ...whenBelow,
    });
    this.alarm("BalancerErrors", "The load balancer is answering with errors of its own. See the proxy's log.", {
      metric: frontDoor.loadBalancer.metrics.httpCodeElb(elb.HttpCodeElb.ELB_5XX_COUNT, { period }),
      threshold: 20,
    });
    this.alarm("NoSweep", "The sweep is not running, so apps that nobody uses are not stopped.", {
      metric: functions.all.expire.function.metricInvocations({ period }),
      threshold: 1,
      ...whenBelow,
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

  private alarm(id: string, alarmDescription: string, rule: AlarmRule): void {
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
    this.alarms.push(alarm);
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
    return Object.entries(graphs).map(([title, left]) => new cloudwatch.GraphWidget({ title, left, width: 8 }));
  }
}
