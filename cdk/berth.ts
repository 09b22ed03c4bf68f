import { Annotations, CfnOutput, aws_ec2 as ec2, type aws_ecs as ecs, aws_iam as iam, Lazy, Stack } from "aws-cdk-lib";
import { Construct } from "constructs";
import { ports, releaseKeys } from "../shared/aws/constants.ts";
import type { SecretReference } from "../shared/aws/revision.ts";
import { ecsConfigKeys } from "../shared/backends/ecs/constants.ts";
import { digest } from "../shared/base/digest.ts";
import { packagePath } from "../shared/base/package-path.ts";
import { isDeferred } from "../shared/config/deferred.ts";
import type { Config } from "../shared/config/index.ts";
import { logBucketOf } from "../shared/config/telemetry.ts";
import { acknowledge } from "./acknowledge.ts";
import { AppTasks } from "./app-tasks.ts";
import { codeBundle } from "./bundle.ts";
import { checkProps } from "./check-props.ts";
import { configWarnings } from "./config-warnings.ts";
import { BerthData } from "./data.ts";
import { LifecycleFunctions } from "./functions.ts";
import { handlerSettings } from "./handler.ts";
import { Ingress } from "./ingress.ts";
import { Monitoring } from "./monitoring.ts";
import type { BerthProps, SecretSource } from "./props.ts";
import { ProxyService } from "./proxy-service.ts";
import { type ReadConfig, readConfig } from "./read-config.ts";
import { referencedResources, serverPorts } from "./referenced-resources.ts";
import { Release } from "./release.ts";
import { ADMIN_PASSWORD, ENCRYPTION_KEY, settingsFor } from "./settings.ts";
import { taskSubnetsOf } from "./task-subnets.ts";
import { Teardown } from "./teardown.ts";

/** The whole service on AWS: load balancer, proxy, Lambdas, a cluster for apps, and what watches over them. */
export class Berth extends Construct {
  /** Where users sign in. */
  readonly url: string;
  readonly data: BerthData;
  readonly frontDoor: Ingress;
  readonly proxy: ProxyService;
  /** Connectable: `berth.apps.connections.allowToDefaultPort(database)` lets every app reach a database. */
  readonly apps: AppTasks;
  readonly functions: LifecycleFunctions;
  readonly monitoring: Monitoring;
  private readonly secrets: Record<string, SecretSource>;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: BerthProps = {},
  ) {
    super(scope, id);
    checkProps(props);
    const data = props.data ?? new BerthData(this, "Data", props);
    this.data = data;
    this.secrets = { [ADMIN_PASSWORD]: data.adminPassword, ...props.secrets, [ENCRYPTION_KEY]: data.encryptionKey };
    const read = this.readConfig();
    const { config, bundle } = read;
    const code = codeBundle();
    const handlers = handlerSettings(this, data, props.logRetention);
    const taskSubnets = taskSubnetsOf(this, data, props.taskSubnets);

    this.frontDoor = new Ingress(this, "FrontDoor", { ...props, vpc: data.vpc, appDomain: config.appDomain });
    this.url = props.publicUrl ?? this.frontDoor.origin + config.contextPath;
    this.apps = new AppTasks(this, "Apps", { ...props, data, needs: referencedResources(config, props) });
    this.functions = new LifecycleFunctions(this, "Functions", handlers, this.apps);
    this.proxy = new ProxyService(this, "Proxy", {
      ...props,
      data,
      taskSubnets,
      frontDoor: this.frontDoor,
      code,
      namespace: `berth-${digest(handlers.prefix).slice(0, 8)}.internal`,
      environment: handlers.environment,
    });
    const release = new Release(this, "Release", {
      data,
      settings: handlers,
      code,
      bundle: bundle.archive,
      revision: {
        file: bundle.file,
        variables: { ...props.variables },
        secrets: this.secretReferences(),
        settings: this.settings(read, taskSubnets),
      },
    });
    this.connect(config);
    this.grant(release);
    grantLogArchive(config, [this.proxy.role, this.functions.all.stop.role]);
    this.order(release, new Teardown(this, "Teardown", handlers, this.apps));

    const { frontDoor, functions, proxy } = this;
    const { alarmTopic } = props;
    this.monitoring = new Monitoring(this, "Monitoring", {
      frontDoor,
      functions,
      proxy,
      data,
      alarmTopic,
      deployment: handlers.prefix,
    });
    new CfnOutput(this, "Url", { value: this.url });
    new CfnOutput(this, "AppSecurityGroup", { value: this.apps.securityGroup.securityGroupId });
    new CfnOutput(this, "LoadBalancerName", { value: frontDoor.loadBalancer.loadBalancerDnsName });
  }

  private readConfig(): ReadConfig {
    const read = readConfig({
      file: this.props.config ?? packagePath("examples/aws/application.yml"),
      variables: this.props.variables ?? {},
      secretNames: Object.keys(this.secrets),
      https: !this.props.allowHttp,
      fileSystem: this.data.userFiles !== undefined,
    });
    for (const warning of [...read.warnings, ...configWarnings(read.config, this.props)]) {
      Annotations.of(this).addWarningV2("berth:configuration", warning);
    }
    return read;
  }

  private secretReferences(): Record<string, SecretReference> {
    const references = Object.entries(this.secrets).map(([name, source]) => {
      const { secret, field } = "field" in source ? source : { secret: source, field: undefined };
      return [name, { id: secret.secretFullArn ?? secret.secretName, field }];
    });
    return Object.fromEntries(references);
  }

  private settings({ config, needsSharedRole }: ReadConfig, taskSubnets: ec2.SubnetSelection): Record<string, unknown> {
    const { apps, data } = this;
    const { userFiles } = data;
    const cluster = apps.cluster.node.defaultChild as ecs.CfnCluster;
    const settings = settingsFor({
      publicUrl: this.url,
      internalUrl: this.proxy.internalUrl,
      region: Stack.of(this).region,
      table: data.table.tableName,
      cluster: apps.cluster.clusterName,
      subnets: data.vpc.selectSubnets(taskSubnets).subnetIds,
      securityGroup: apps.securityGroup.securityGroupId,
      publicIps: data.publicIps,
      executionRole: apps.executionRole.roleArn,
      environmentBucket: data.environmentFiles.bucketName,
      logGroup: apps.logGroup.logGroupName,
      fileSystemId: userFiles?.fileSystem.fileSystemId,
      fileSystemRole: needsSharedRole ? userFiles?.sharedRole.roleArn : undefined,
    });
    // CloudFormation does not know of apps' tasks, so the stack's tags reach them through the configuration.
    const produce = (): object => ({
      ...Stack.of(this).tags.tagValues(),
      ...cluster.tags.tagValues(),
      ...config.ecs.tags,
    });
    // A function has no folder to archive to.
    if (config.containerLogPath && !logBucketOf(config.containerLogPath)) settings["proxy.container-log-path"] = null;
    return { ...settings, [ecsConfigKeys.tags]: Lazy.uncachedAny({ produce }) };
  }

  private connect(config: Config): void {
    const { proxy, apps } = this;
    for (const port of new Set([443, ...serverPorts(config), ...(this.props.proxy?.outboundPorts ?? [])])) {
      proxy.connections.allowToAnyIpv4(ec2.Port.tcp(port));
    }
    // Every port, so that removing an app from the configuration does not cut off the instances that still run.
    proxy.connections.allowTo(apps, ec2.Port.allTcp(), "App traffic");
    proxy.connections.allowFrom(apps, ec2.Port.tcp(ports.internal), "Apps calling Berth");
  }

  private grant(release: Release): void {
    const { data, proxy, apps, functions } = this;
    apps.grant(proxy.role, ["read"]);
    functions.grantDispatch(proxy.role);
    const workers = [proxy.role, ...Object.values(functions.all).map(({ role }) => role)];
    for (const role of workers) {
      const actions = ["GetItem", "PutItem", "DeleteItem", "Query", "DescribeTable", "DescribeTimeToLive"];
      data.table.grant(role, ...actions.map((action) => `dynamodb:${action}`));
    }
    for (const role of [...workers, release.handler.role]) {
      const resources = [data.releases.arnForObjects(releaseKeys.configs)];
      role.addToPolicy(new iam.PolicyStatement({ actions: ["s3:GetObject"], resources }));
      for (const source of Object.values(this.secrets)) ("field" in source ? source.secret : source).grantRead(role);
      acknowledge(role, { IAM5: "Each release has object keys of its own." });
    }
  }

  /** The pointer moves once all that it names can be used, and nothing starts before there is a pointer. */
  private order(release: Release, teardown: Teardown): void {
    const handlers = Object.values(this.functions.all);
    for (const handler of handlers) handler.function.node.addDependency(teardown);
    release.resource.node.addDependency(this.proxy.role, this.apps.executionRole, ...handlers.map((h) => h.function));
    for (const rule of this.functions.rules) rule.node.addDependency(release.resource);
    this.proxy.service.node.defaultChild?.node.addDependency(
      release.resource,
      this.data.vpc.internetConnectivityEstablished,
    );
  }
}

/** Lets roles add to the archive of `container-log-path`, and not read it. With keys or an endpoint, no role is used. */
function grantLogArchive(config: Config, roles: iam.Role[]): void {
  const { containerLogPath = "", containerLogS3AccessKey, containerLogS3AccessSecret, containerLogS3Endpoint } = config;
  const archive = isDeferred(containerLogPath) ? undefined : logBucketOf(containerLogPath);
  if (!archive || containerLogS3Endpoint || (containerLogS3AccessKey && containerLogS3AccessSecret)) return;
  for (const role of roles) {
    const resources = [`arn:${Stack.of(role).partition}:s3:::${archive.bucket}/${archive.prefix}*`];
    role.addToPolicy(new iam.PolicyStatement({ actions: ["s3:PutObject"], resources }));
    acknowledge(role, { IAM5: "Each instance's output has object keys of its own." });
  }
}
