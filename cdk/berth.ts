import { Annotations, CfnOutput, aws_ec2 as ec2, type aws_ecs as ecs, Lazy, Stack, Token } from "aws-cdk-lib";
import { Construct, type IDependable } from "constructs";
import { ports } from "../shared/aws/constants.ts";
import { referencedResources, serverPorts } from "../shared/aws/referenced-resources.ts";
import type { SecretReference } from "../shared/aws/revision.ts";
import { ADMIN_PASSWORD, appended, ENCRYPTION_KEY, POOL_CLIENT_SECRET, settingsFor } from "../shared/aws/settings.ts";
import { ecsConfigKeys } from "../shared/backends/ecs/constants.ts";
import { digest } from "../shared/base/digest.ts";
import { packagePath } from "../shared/base/package-path.ts";
import { DEFERRED } from "../shared/config/deferred.ts";
import { mirrorPorts } from "../shared/config/fargate/publishing.ts";
import type { Config } from "../shared/config/index.ts";
import { isPublishingOn } from "../shared/config/publishing.ts";
import { logBucketOf } from "../shared/config/telemetry.ts";
import { AppTasks } from "./app-tasks.ts";
import { codeBundle } from "./bundle.ts";
import { checkProps } from "./check-props.ts";
import { configWarnings } from "./config-warnings.ts";
import { BerthData } from "./data.ts";
import { FolderRoles } from "./folder-roles.ts";
import { LifecycleFunctions } from "./functions.ts";
import { grantRoles } from "./grants.ts";
import { handlerSettings } from "./handler.ts";
import { ImageCache } from "./image-cache.ts";
import { Ingress } from "./ingress.ts";
import { applyRules } from "./landing-zone.ts";
import { Monitoring } from "./monitoring.ts";
import type { BerthProps, SecretSource } from "./props.ts";
import { ProxyService } from "./proxy-service.ts";
import { type ReadConfig, readConfig } from "./read-config.ts";
import { Release } from "./release.ts";
import { restartEnvironment } from "./restart-digest.ts";
import { Setup } from "./setup.ts";
import { taskSubnetsOf } from "./task-subnets.ts";
import { Teardown } from "./teardown.ts";
import { PoolClient } from "./user-pool.ts";

/** The whole service on AWS: load balancer, proxy, Lambdas, a cluster for apps, and what watches over them. */
export class Berth extends Construct {
  /** Where users sign in. */
  readonly url: string;
  readonly data: BerthData;
  readonly frontDoor: Ingress;
  readonly proxy: ProxyService;
  /** Connectable: `berth.apps.connections.allowToDefaultPort(database)` lets every configured app reach a database. */
  readonly apps: AppTasks;
  readonly functions: LifecycleFunctions;
  readonly monitoring: Monitoring;
  /** With `folderRoles`. */
  readonly folderRoles: FolderRoles | undefined;
  private readonly images: ImageCache | undefined;
  private readonly poolClient: PoolClient | undefined;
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
    if (Stack.of(data) !== Stack.of(this)) data.shareWith(Stack.of(this));
    this.secrets = { [ADMIN_PASSWORD]: data.adminPassword, ...props.secrets, [ENCRYPTION_KEY]: data.encryptionKey };
    const handlers = handlerSettings(this, data.releases, props.logRetention);
    const uniqueName = `berth-${digest(handlers.prefix).slice(0, 8)}`;
    const { imageCache, folderRoles: folders } = props;
    const images = imageCache
      ? new ImageCache(this, "Images", uniqueName, imageCache === true ? {} : imageCache)
      : undefined;
    this.images = images;
    const read = this.readConfig();
    const { config, bundle } = read;
    const code = codeBundle();
    const taskSubnets = taskSubnetsOf(this, data, props);
    const setup = new Setup(this, "Setup", props.logRetention);

    const { appDomain, contextPath } = config;
    const { vpc, deletionProtection, users, userFiles } = data;
    const frontDoor = new Ingress(this, "FrontDoor", {
      ...props,
      vpc,
      deletionProtection,
      appDomain,
      contextPath,
      setup,
      steps: data.steps,
    });
    this.frontDoor = frontDoor;
    this.url = props.publicUrl ?? frontDoor.origin + contextPath;
    if (users) {
      // As the proxy builds its addresses.
      const origin = props.publicUrl ? /^\w+:\/\/[^/]+|.*/.exec(props.publicUrl)?.[0] : frontDoor.origin;
      this.poolClient = new PoolClient(this, "SignIn", {
        pool: users.pool,
        url: origin + contextPath,
        key: data.kmsKey,
      });
      this.secrets[POOL_CLIENT_SECRET] = this.poolClient.secret;
    }
    if (folders && userFiles && Object.keys(folders).length > 0) {
      this.folderRoles = new FolderRoles(this, "FolderRoles", { fileSystem: userFiles.fileSystem, config, folders });
    }

    const appRoles = this.appRoles(config);
    const needs = referencedResources(config, appRoles?.map(arnAtSynth));
    const isPublishing = isPublishingOn(config);
    const publishing = isPublishing ? { mirrorPorts: mirrorPorts(config) } : undefined;
    this.apps = new AppTasks(this, "Apps", { ...props, appRoles, data, needs, images, publishing });
    this.functions = new LifecycleFunctions(this, "Functions", handlers, this.apps);
    const sources = { variables: { ...props.variables }, secrets: this.secretReferences() };
    const restart = restartEnvironment({ config, ...sources, settings: () => settings });
    const environment = { ...handlers.environment, ...restart };
    this.proxy = new ProxyService(this, "Proxy", {
      ...props,
      data,
      taskSubnets,
      frontDoor,
      code,
      uniqueName,
      setup,
      images,
      environment,
      isPublishing,
    });
    const settings = this.settings(read, taskSubnets);
    const release = new Release(this, "Release", {
      data,
      settings: handlers,
      code,
      bundle: bundle.archive,
      revision: { file: bundle.file, ...sources, settings },
    });
    this.connect(config);
    const { apps, functions, proxy } = this;
    grantRoles({ data, proxy, apps, functions, release, config, secrets: Object.values(this.secrets) });
    this.order(release, new Teardown(this, "Teardown", handlers, apps), setup.ecsServiceRole());

    const { alarmTopic } = props;
    this.monitoring = new Monitoring(this, "Monitoring", {
      frontDoor,
      functions,
      proxy,
      data,
      alarmTopic,
      deployment: handlers.prefix,
    });
    applyRules(this, data);
    this.addOutputs();
  }

  private readConfig(): ReadConfig {
    const { props, data } = this;
    const read = readConfig({
      file: props.config ?? packagePath("examples/aws/application.yml"),
      variables: props.variables ?? {},
      secretNames: Object.keys(props.secrets ?? {}),
      https: !props.allowHttp,
      fileSystem: data.userFiles !== undefined,
      viewerFileSystem: data.viewerFiles !== undefined,
      cognito: data.users !== undefined,
    });
    if (!props.config)
      Annotations.of(this).addInfo("No config is given, so this is the demo, in place of any deployed before.");
    // The demo's own admin is meant to give way to the pool.
    const ofTheFile = props.config ? read.warnings : [];
    for (const warning of [...ofTheFile, ...configWarnings(read, props, this.images?.mirrors ?? [], data.isCutOff)]) {
      Annotations.of(this).addWarningV2("berth:configuration", warning);
    }
    return read;
  }

  /** Listing any role ends the default, so the roles that the file names literally go with `folderRoles`. */
  private appRoles(config: Config): BerthProps["appRoles"] {
    const { props, folderRoles } = this;
    if (!folderRoles) return props.appRoles;
    const { taskRoles, executionRoles } = referencedResources(config, [DEFERRED]);
    return [...(props.appRoles ?? [...taskRoles, ...executionRoles]), ...folderRoles.passable];
  }

  private secretReferences(): Record<string, SecretReference> {
    const references = Object.entries(this.secrets).map(([name, source]) => {
      const { secret, field } = "field" in source ? source : { secret: source, field: undefined };
      return [name, { id: secret.secretFullArn ?? secret.secretName, field }];
    });
    return Object.fromEntries(references);
  }

  private settings(read: ReadConfig, taskSubnets: ec2.SubnetSelection): Record<string, unknown> {
    const { config, needsSharedRole, loginSettings } = read;
    const { apps, data } = this;
    const { userFiles, viewerFiles } = data;
    const cluster = apps.cluster.node.defaultChild as ecs.CfnCluster;
    const settings = settingsFor({
      publicUrl: this.url,
      internalUrl: this.proxy.internalUrl || undefined,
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
      viewerFiles: viewerFiles && {
        fileSystemId: viewerFiles.fileSystem.fileSystemId,
        role: viewerFiles.sharedRole.roleArn,
      },
      // Also while publishing is off: a replica reads it only as it starts, and may outlive the deploy that turns it on.
      bucket: data.releases.bucketName,
      publishedSecurityGroup: apps.publishedGroup?.securityGroupId,
      userPool: this.poolClient,
    });
    // CloudFormation does not know of apps' tasks, so the stack's tags reach them through the configuration.
    const produce = (): object => ({
      ...Stack.of(this).tags.tagValues(),
      ...cluster.tags.tagValues(),
      ...config.ecs.tags,
    });
    // A function has no folder to archive to.
    if (config.containerLogPath && !logBucketOf(config.containerLogPath)) settings["proxy.container-log-path"] = null;
    return {
      ...settings,
      ...loginSettings,
      ...appended(ecsConfigKeys.imageMirrors, config.ecs.imageMirrors.length, this.images?.mirrors ?? []),
      ...appended(ecsConfigKeys.accessPoints, config.ecs.accessPoints.length, this.folderRoles?.accessPoints ?? []),
      [ecsConfigKeys.tags]: Lazy.uncachedAny({ produce }),
    };
  }

  private connect(config: Config): void {
    const { proxy, apps } = this;
    for (const port of new Set([443, ...serverPorts(config), ...(this.props.proxy?.outboundPorts ?? [])])) {
      proxy.connections.allowToAnyIpv4(ec2.Port.tcp(port));
    }
    // Every port, so that removing an app from the configuration does not cut off the instances that still run.
    for (const group of [apps, apps.publishedGroup].filter((each) => each !== undefined)) {
      proxy.connections.allowTo(group, ec2.Port.allTcp(), "App traffic");
      proxy.connections.allowFrom(group, ec2.Port.tcp(ports.internal), "Apps calling Berth");
    }
  }

  /** The pointer moves once all that it names can be used, and nothing starts before there is a pointer. */
  private order(release: Release, teardown: Teardown, ecsServiceRole: IDependable): void {
    const { apps, proxy, data, functions } = this;
    for (const cluster of [apps.cluster, proxy.service.cluster]) cluster.node.addDependency(ecsServiceRole);
    const handlers = Object.values(functions.all);
    for (const handler of handlers) handler.function.node.addDependency(teardown);
    release.resource.node.addDependency(proxy.role, apps.executionRole, ...handlers.map((h) => h.function));
    release.resource.node.addDependency(...[this.images, this.folderRoles].filter((part) => part !== undefined));
    for (const rule of functions.rules) rule.node.addDependency(release.resource);
    // In reverse at a deletion: the sweep runs for as long as a replica does.
    const ways = [data.vpc.internetConnectivityEstablished, data.endpoints].filter((way) => way !== undefined);
    proxy.service.node.defaultChild?.node.addDependency(release.resource, ...functions.rules, ...ways);
  }

  private addOutputs(): void {
    const { apps, proxy, frontDoor } = this;
    const outputs = {
      Url: this.url,
      AppSecurityGroup: apps.securityGroup.securityGroupId,
      PublishedSecurityGroup: apps.publishedGroup?.securityGroupId,
      LoadBalancerName: frontDoor.loadBalancer.loadBalancerDnsName,
      CloudFrontName: frontDoor.edge && frontDoor.address,
      AppCluster: apps.cluster.clusterName,
      ProxyCluster: proxy.service.cluster.clusterName,
      ProxyService: proxy.service.serviceName,
    };
    for (const [id, value] of Object.entries(outputs)) if (value) new CfnOutput(this, id, { value });
  }
}

function arnAtSynth(role: NonNullable<BerthProps["appRoles"]>[number]): string {
  const arn = typeof role === "string" ? role : role.roleArn;
  return Token.isUnresolved(arn) ? DEFERRED : arn;
}
