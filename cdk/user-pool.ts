import {
  Aws,
  CfnOutput,
  aws_cognito as cognito,
  Fn,
  type aws_kms as kms,
  type RemovalPolicy,
  SecretValue,
  aws_secretsmanager as secretsmanager,
} from "aws-cdk-lib";
import { Construct } from "constructs";
import { ADMINS_GROUP } from "../shared/aws/settings.ts";
import { digest } from "../shared/base/digest.ts";
import { acknowledge } from "./acknowledge.ts";

interface UserDirectoryProps {
  readonly adminEmail: string | undefined;
  readonly deletionProtection: boolean | undefined;
  readonly removalPolicy: RemovalPolicy;
}

/** A user pool that only administrators add people to, with Cognito's own sign-in page. */
export class UserDirectory extends Construct {
  readonly pool: cognito.UserPool;

  constructor(scope: Construct, id: string, { adminEmail, ...protection }: UserDirectoryProps) {
    super(scope, id);
    this.pool = new cognito.UserPool(this, "Pool", {
      ...protection,
      selfSignUpEnabled: false,
      signInAliases: { email: true },
      signInCaseSensitive: false,
      // The address names the user in Berth, so a new one counts only once it is verified.
      keepOriginal: { email: true },
      accountRecovery: cognito.AccountRecovery.EMAIL_ONLY,
      passwordPolicy: {
        minLength: 12,
        requireLowercase: true,
        requireUppercase: true,
        requireDigits: true,
        requireSymbols: true,
      },
      userInvitation: {
        emailSubject: "Your account for Berth",
        emailBody: "Sign in as {username} with this temporary password, which lasts seven days: {####}",
      },
    });
    acknowledge(this.pool, {
      COG2: "Whether users need a second factor is their administrator's choice.",
      COG8: "Threat protection is billed for each user.",
    });
    // The prefix must be unique in the region, across all accounts.
    const stackUuid = Fn.select(2, Fn.split("/", Aws.STACK_ID));
    this.pool.addDomain("Domain", {
      cognitoDomain: { domainPrefix: `berth-${this.node.addr.slice(-6)}-${stackUuid}` },
    });

    const admins = this.pool.addGroup("Admins", { groupName: ADMINS_GROUP, description: "Berth's administrators" });
    if (adminEmail) this.invite(adminEmail, admins);
    new CfnOutput(scope, "UserPool", { value: this.pool.userPoolId });
  }

  private invite(email: string, { groupName }: cognito.UserPoolGroup): void {
    const { userPoolId } = this.pool;
    const id = `Admin${digest(email.toLowerCase()).slice(0, 8)}`;
    const user = new cognito.CfnUserPoolUser(this, id, {
      userPoolId,
      username: email.toLowerCase(),
      desiredDeliveryMediums: ["EMAIL"],
      userAttributes: [
        { name: "email", value: email.toLowerCase() },
        { name: "email_verified", value: "true" },
      ],
    });
    new cognito.CfnUserPoolUserToGroupAttachment(this, `${id}InGroup`, { userPoolId, groupName, username: user.ref });
  }
}

/** Berth as a client of the pool. It is in the service's stack, which knows the URL. */
export class PoolClient extends Construct {
  readonly clientId: string;
  readonly issuer: string;
  readonly secret: secretsmanager.Secret;

  constructor(scope: Construct, id: string, props: { pool: cognito.UserPool; url: string; key: kms.IKey | undefined }) {
    super(scope, id);
    const base = props.url.replace(/\/+$/, "");
    const client = new cognito.CfnUserPoolClient(this, "Client", {
      userPoolId: props.pool.userPoolId,
      generateSecret: true,
      // No flow that takes a password, and no scope with which users could edit their own address.
      explicitAuthFlows: ["ALLOW_REFRESH_TOKEN_AUTH"],
      allowedOAuthFlowsUserPoolClient: true,
      allowedOAuthFlows: ["code"],
      allowedOAuthScopes: ["openid", "email", "profile"],
      supportedIdentityProviders: ["COGNITO"],
      callbackUrLs: [`${base}/login/oauth2/code/shinyproxy`],
      logoutUrLs: [`${base}/logout-success`],
      preventUserExistenceErrors: "ENABLED",
      enableTokenRevocation: true,
      // Berth learns of a removed user or group when it refreshes them.
      accessTokenValidity: 15,
      idTokenValidity: 15,
      tokenValidityUnits: { accessToken: "minutes", idToken: "minutes" },
    });
    this.clientId = client.ref;
    this.issuer = props.pool.userPoolProviderUrl;
    this.secret = new secretsmanager.Secret(this, "Secret", {
      description: "Berth: its secret at the user pool",
      secretStringValue: SecretValue.resourceAttribute(client.attrClientSecret),
      encryptionKey: props.key,
    });
    acknowledge(this.secret, { SMG4: "Cognito made it, and it changes with the client." });
  }
}
