import { ArnFormat, aws_ec2 as ec2, aws_ecs as ecs, aws_iam as iam, type aws_logs as logs, Stack } from "aws-cdk-lib";
import { Construct } from "constructs";
import type { ReferencedResources } from "../shared/aws/referenced-resources.ts";
import {
  ENVIRONMENT_FILE_PREFIX,
  ecsPermissions,
  FAMILY_PREFIX,
  type PermissionScope,
} from "../shared/backends/ecs/constants.ts";
import { digest } from "../shared/base/digest.ts";
import { acknowledge } from "./acknowledge.ts";
import type { BerthData } from "./data.ts";
import type { ImageCache } from "./image-cache.ts";
import { grantKey } from "./landing-zone.ts";
import { logGroup } from "./log-group.ts";
import type { BerthProps } from "./props.ts";
import { TASKS_SERVICE, taskPrincipal } from "./task-principal.ts";

export type Job = keyof typeof ecsPermissions;

type StatementScope = Pick<iam.PolicyStatementProps, "conditions"> & { resources: string[] };

interface AppTasksProps extends BerthProps {
  readonly data: BerthData;
  readonly needs: ReferencedResources;
  readonly images: ImageCache | undefined;
  /** While publishing is on. */
  readonly publishing: { mirrorPorts: number[] } | undefined;
}

/** Where apps run, and who may run them. */
export class AppTasks extends Construct implements ec2.IConnectable {
  /** Holds apps only, so that nothing which may stop an app may stop the proxy. */
  readonly cluster: ecs.Cluster;
  /** Has no rule for its own members, so apps cannot reach each other. */
  readonly securityGroup: ec2.SecurityGroup;
  readonly connections: ec2.Connections;
  /** Of published apps and their builds, so that what admits the configured apps does not admit publishers' code. */
  readonly publishedGroup: ec2.SecurityGroup | undefined;
  readonly logGroup: logs.LogGroup;
  /** Used by ECS to start an app. The app itself never gets its credentials. */
  readonly executionRole: iam.Role;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: AppTasksProps,
  ) {
    super(scope, id);
    const { vpc, userFiles } = props.data;
    this.cluster = new ecs.Cluster(this, "Cluster", { vpc, enableFargateCapacityProviders: true });
    acknowledge(this.cluster, {
      ECS4: "Container Insights bills for each task definition, and users can have one each.",
    });
    this.logGroup = logGroup(this, "Log", props.logRetention);

    this.securityGroup = new ec2.SecurityGroup(this, "Group", { vpc, allowAllOutbound: false });
    this.connections = this.securityGroup.connections;
    const nfs = props.needs.fileSystemIds.length > 0 ? [2049] : [];
    for (const port of new Set([443, ...nfs, ...(props.appOutboundPorts ?? [])])) {
      this.connections.allowToAnyIpv4(ec2.Port.tcp(port));
    }
    if (userFiles) this.connections.allowToDefaultPort(userFiles.fileSystem);
    this.publishedGroup = props.publishing && this.newPublishedGroup(props.publishing.mirrorPorts);

    this.executionRole = new iam.Role(this, "ExecutionRole", { assumedBy: taskPrincipal(this) });
    this.grant(this.executionRole, ["execution"]);
    this.grantImagesAndSecrets();
    for (const arn of props.needs.executionRoles) {
      const name = `Role${digest(arn).slice(0, 8)}`;
      const defaultPolicyName = `Berth${this.node.addr}`;
      this.grant(iam.Role.fromRoleArn(this, name, arn, { defaultPolicyName }), ["execution"]);
    }
  }

  /** Lets a role do some of the ECS back end's jobs, on this deployment's resources only. */
  grant(role: iam.IRole, jobs: readonly Job[]): void {
    const reaches = this.reaches();
    for (const [scope, actions] of jobs.flatMap((job) => Object.entries(ecsPermissions[job]))) {
      for (const action of actions) {
        const reach = this.scopeForAction(action, reaches[scope as PermissionScope]);
        if (reach.resources.length === 0) continue;
        role.addToPrincipalPolicy(new iam.PolicyStatement({ actions: [action], ...reach }));
      }
    }
    if (jobs.includes("execution")) {
      grantKey(this.props.data.kmsKey, role, "read");
      this.props.images?.grantPull(role);
    }
    acknowledge(role, {
      IAM5: "Tasks, definitions, files and log streams are named at run time, and some actions take no resource.",
    });
  }

  private newPublishedGroup(mirrorPorts: number[]): ec2.SecurityGroup {
    const { data, appOutboundPorts = [] } = this.props;
    const group = new ec2.SecurityGroup(this, "PublishedGroup", { vpc: data.vpc, allowAllOutbound: false });
    for (const port of new Set([443, ...mirrorPorts, ...appOutboundPorts])) {
      group.connections.allowToAnyIpv4(ec2.Port.tcp(port));
    }
    if (data.viewerFiles) group.connections.allowToDefaultPort(data.viewerFiles.fileSystem);
    return group;
  }

  private get inCluster(): iam.Conditions {
    return { ArnEquals: { "ecs:cluster": this.cluster.clusterArn } };
  }

  private reaches(): Record<PermissionScope, StatementScope> {
    const { data, needs, appRoles } = this.props;
    const listed = appRoles?.map((role) => (typeof role === "string" ? role : role.roleArn));
    const own = [data.userFiles, data.viewerFiles].filter((files) => files !== undefined);
    const ownRoles = [this.executionRole, ...own.map(({ sharedRole }) => sharedRole)];
    const fileSystems = [...needs.fileSystemIds, ...own.map(({ fileSystem }) => fileSystem.fileSystemId)];
    return {
      tasks: { resources: [this.arn("ecs", "task", `${this.cluster.clusterName}/*`)] },
      definitions: { resources: [this.arn("ecs", "task-definition", `${FAMILY_PREFIX}*`)] },
      cluster: { resources: ["*"], conditions: this.inCluster },
      any: { resources: ["*"] },
      roles: {
        resources: [
          ...ownRoles.map((role) => role.roleArn),
          ...(listed ?? [...needs.taskRoles, ...needs.executionRoles]),
        ],
        conditions: { StringEquals: { "iam:PassedToService": TASKS_SERVICE } },
      },
      environmentFiles: { resources: [data.environmentFiles.arnForObjects(`${ENVIRONMENT_FILE_PREFIX}*`)] },
      environmentBucket: { resources: [data.environmentFiles.bucketArn] },
      logs: { resources: [this.logGroup.logGroupArn] },
      fileSystems: {
        resources: fileSystems.flatMap((id) => [
          this.arn("elasticfilesystem", "file-system", id),
          this.arn("elasticfilesystem", "access-point", "*"),
        ]),
      },
    };
  }

  /** The two actions that have conditions or resources beyond those of their scope. */
  private scopeForAction(action: string, reach: StatementScope): StatementScope {
    if (action === "ecs:RunTask") {
      return { resources: [...reach.resources, ...this.props.needs.taskDefinitions], conditions: this.inCluster };
    }
    if (action !== "ecs:TagResource") return reach;
    return { ...reach, conditions: { StringEquals: { "ecs:CreateAction": ["RunTask", "RegisterTaskDefinition"] } } };
  }

  private grantImagesAndSecrets(): void {
    const stack = Stack.of(this);
    const allow = (actions: string[], resources: string[]): void => {
      if (resources.length > 0) this.executionRole.addToPolicy(new iam.PolicyStatement({ actions, resources }));
    };
    // An expression can choose the image. A repository of another account still has to admit this one.
    allow(["ecr:GetAuthorizationToken"], ["*"]);
    allow(
      ["ecr:BatchCheckLayerAvailability", "ecr:BatchGetImage", "ecr:GetDownloadUrlForLayer"],
      [stack.formatArn({ service: "ecr", region: "*", account: "*", resource: "repository", resourceName: "*" })],
    );
    const { secrets, parameters } = this.props.needs;
    allow(["secretsmanager:GetSecretValue"], secrets);
    allow(
      ["ssm:GetParameters"],
      parameters.map((name) =>
        name.startsWith("arn:") ? name : this.arn("ssm", "parameter", name.replace(/^\//, "")),
      ),
    );
  }

  private arn(service: string, resource: string, resourceName: string): string {
    return Stack.of(this).formatArn({ service, resource, resourceName, arnFormat: ArnFormat.SLASH_RESOURCE_NAME });
  }
}
