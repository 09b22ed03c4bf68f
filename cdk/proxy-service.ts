import { readFileSync } from "node:fs";
import {
  Duration,
  aws_servicediscovery as discovery,
  aws_ec2 as ec2,
  aws_ecs as ecs,
  aws_iam as iam,
  Stack,
} from "aws-cdk-lib";
import { Construct } from "constructs";
import type { Archive } from "../shared/aws/archive.ts";
import { ports, proxyDefaults, releaseKeys, variables } from "../shared/aws/constants.ts";
import { packagePath } from "../shared/base/package-path.ts";
import { mirrored } from "../shared/config/fargate/images.ts";
import { acknowledge } from "./acknowledge.ts";
import type { BerthData } from "./data.ts";
import type { ImageCache } from "./image-cache.ts";
import type { Ingress } from "./ingress.ts";
import { logGroup } from "./log-group.ts";
import type { BerthProps, ProxyProps } from "./props.ts";
import type { Setup } from "./setup.ts";
import { taskPrincipal } from "./task-principal.ts";

/** `node:24-slim` at 24.21.0. A tag could move under a running deployment. */
const NODE_IMAGE =
  "public.ecr.aws/docker/library/node@sha256:d6aa754f16b3197301076f047b5def2f02ea1dbbc2ca920407d46d7ec7f87b20";
const SERVICE_NAME = "proxy";

interface ProxyServiceProps extends BerthProps {
  readonly data: BerthData;
  readonly taskSubnets: ec2.SubnetSelection;
  readonly frontDoor: Ingress;
  readonly code: Archive;
  /** Sets this deployment's names apart from another's. */
  readonly uniqueName: string;
  readonly setup: Setup;
  readonly images: ImageCache | undefined;
  readonly environment: Record<string, string>;
  readonly isPublishing: boolean;
}

/** The proxy's replicas. */
export class ProxyService extends Construct implements ec2.IConnectable {
  readonly service: ecs.FargateService;
  readonly role: iam.Role;
  readonly connections: ec2.Connections;
  /** Where apps call Berth. Empty with `namespace: "none"`. */
  readonly internalUrl: string;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: ProxyServiceProps,
  ) {
    super(scope, id);
    const { data, frontDoor, proxy = {} } = props;
    this.role = new iam.Role(this, "Role", { assumedBy: taskPrincipal(this) });
    // Older code too: a replica of the previous release must be able to start during a deploy and after a rollback.
    const resources = [data.releases.arnForObjects(releaseKeys.code("*"))];
    this.role.addToPolicy(new iam.PolicyStatement({ actions: ["s3:GetObject"], resources }));
    // This action takes no resource.
    this.role.addToPolicy(
      new iam.PolicyStatement({ actions: ["elasticloadbalancing:DescribeTargetHealth"], resources: ["*"] }),
    );

    const { vpc } = data;
    const { cloudMapOptions, host } = this.discovery();
    this.service = new ecs.FargateService(this, "Service", {
      cluster: new ecs.Cluster(this, "Cluster", { vpc, containerInsightsV2: ecs.ContainerInsights.DISABLED }),
      taskDefinition: this.newDefinition(proxy),
      vpcSubnets: props.taskSubnets,
      assignPublicIp: data.publicIps,
      securityGroups: [new ec2.SecurityGroup(this, "Group", { vpc, allowAllOutbound: false })],
      minHealthyPercent: 100,
      maxHealthyPercent: 200,
      circuitBreaker: { rollback: true },
      healthCheckGracePeriod: Duration.minutes(2),
      propagateTags: ecs.PropagatedTagSource.SERVICE,
      cloudMapOptions,
    });
    acknowledge(this.service.cluster, { ECS4: "The dashboard shows the service's own CPU and memory metrics." });
    // A reference waits for the execution role, but not for its policy.
    this.service.node.defaultChild?.node.addDependency(this.service.taskDefinition);
    this.connections = this.service.connections;
    this.internalUrl = host ? `http://${host}:${ports.internal}` : "";

    frontDoor.targetGroup.addTarget(this.service);
    this.connections.allowFrom(frontDoor.loadBalancer, ec2.Port.tcp(ports.management), "Health checks");
    this.connections.allowInternally(ec2.Port.tcp(ports.management), "Replicas ask after each other");
    this.finishDeploysBeforeDraining();
    this.scale(proxy);
    const drain = props.setup.drainTime({
      TargetGroup: frontDoor.targetGroup.targetGroupArn,
      Seconds: String(frontDoor.drainTime.toSeconds()),
      TaskDefinition: this.service.taskDefinition.taskDefinitionArn,
    });
    drain.node.addDependency(this.service);
  }

  /** The name by which apps find the replicas. */
  private discovery(): { cloudMapOptions?: ecs.CloudMapOptions; host?: string } {
    const { namespace, uniqueName, data } = this.props;
    if (namespace === "none") return {};
    const [name, namespaceName] = namespace ? [uniqueName, namespace.name] : [SERVICE_NAME, `${uniqueName}.internal`];
    const cloudMapNamespace = namespace
      ? discovery.PrivateDnsNamespace.fromPrivateDnsNamespaceAttributes(this, "Namespace", {
          namespaceName,
          namespaceId: namespace.id,
          namespaceArn: Stack.of(this).formatArn({
            service: "servicediscovery",
            resource: "namespace",
            resourceName: namespace.id,
          }),
        })
      : new discovery.PrivateDnsNamespace(this, "Namespace", { vpc: data.vpc, name: namespaceName });
    return {
      cloudMapOptions: { cloudMapNamespace, name, dnsTtl: Duration.seconds(10) },
      host: `${name}.${namespaceName}`,
    };
  }

  private newDefinition({ cpu = proxyDefaults.cpu, memoryMiB, image }: ProxyProps): ecs.FargateTaskDefinition {
    const definition = new ecs.FargateTaskDefinition(this, "Definition", {
      cpu,
      memoryLimitMiB: memoryMiB ?? Math.max(1024, 2 * cpu),
      taskRole: this.role,
      // Uploads under way can fill the 20 GiB that are included, and static sites are unpacked there too.
      ephemeralStorageGiB: this.props.isPublishing ? 50 : undefined,
    });
    const { data, code, images } = this.props;
    if (images) {
      images.grantPull(definition.obtainExecutionRole());
      definition.node.addDependency(images);
    }
    const log = logGroup(this, "Log", this.props.logRetention);
    definition.addContainer("proxy", {
      image: image ?? ecs.ContainerImage.fromRegistry(mirrored(NODE_IMAGE, images?.mirrors ?? [])),
      entryPoint: ["node"],
      command: ["-e", readFileSync(packagePath("dist/aws/loader.cjs"), "utf8")],
      user: "1000:1000",
      linuxParameters: new ecs.LinuxParameters(this, "Linux", { initProcessEnabled: true }),
      environment: {
        ...this.props.environment,
        NODE_ENV: "production",
        AWS_REGION: definition.stack.region,
        [variables.codeUrl]: `https://${data.releases.bucketRegionalDomainName}/${releaseKeys.code(code.digest)}`,
        [variables.codeDigest]: code.digest,
        [variables.targetGroup]: this.props.frontDoor.targetGroup.targetGroupArn,
      },
      portMappings: Object.values(ports).map((containerPort) => ({ containerPort })),
      logging: ecs.LogDrivers.awsLogs({ logGroup: log, streamPrefix: "berth" }),
      stopTimeout: Duration.minutes(2),
    });
    acknowledge(definition, {
      ECS2: "The variables name resources. Secrets are read from Secrets Manager at run time.",
      IAM5: "With an image in ECR, ecr:GetAuthorizationToken takes no resource.",
    });
    return definition;
  }

  /** Otherwise a deploy lasts until the old replicas have drained. The CDK has no prop for this. */
  private finishDeploysBeforeDraining(): void {
    (this.service.node.defaultChild as ecs.CfnService).addPropertyOverride(
      "DeploymentConfiguration.EarlySuccessCriteria",
      { Enable: true, HealthyPercent: 100, SourceServiceRevisionCleanup: "DEFERRED" },
    );
  }

  private scale({
    minReplicas = proxyDefaults.minReplicas,
    maxReplicas = Math.max(proxyDefaults.maxReplicas, minReplicas),
  }: ProxyProps): void {
    const replicas = this.service.autoScaleTaskCount({ minCapacity: minReplicas, maxCapacity: maxReplicas });
    // Scaling in ends WebSockets once the replica has drained, so it is in no hurry.
    const pace = { scaleOutCooldown: Duration.minutes(1), scaleInCooldown: Duration.minutes(30) };
    replicas.scaleOnCpuUtilization("Cpu", { targetUtilizationPercent: 50, ...pace });
    replicas.scaleOnMemoryUtilization("Memory", { targetUtilizationPercent: 70, ...pace });
  }
}
