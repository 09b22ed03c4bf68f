import { parameterChoices } from "../../access/parameters.ts";
import { decideOnApp, isAdmin, maxInstancesOf, type Viewer } from "../../access/rules.ts";
import type { ContainerSpec } from "../../backends/backend.ts";
import { loadBackend } from "../../backends/load.ts";
import { BerthError, describeError } from "../../base/errors.ts";
import { createLogger } from "../../base/log/logger.ts";
import { catalogOf } from "../../catalog/catalog.ts";
import { valueAt } from "../../config/changes.ts";
import {
  type App,
  type Config,
  formatProblem,
  invalidConfig,
  loadConfig,
  maskSecrets,
  suggestsSecret,
} from "../../config/index.ts";
import { DEFAULT_INSTANCE_NAME } from "../../model/instance.ts";
import { hasSeats } from "../../model/pool.ts";
import { dryRunStore } from "../../store/dry-run-store.ts";
import { planLaunch } from "../plan/container.ts";
import { keyName } from "../plan/resolve.ts";
import { planSeat } from "../plan/seat.ts";
import { draftPooled } from "../pools/grow.ts";
import { instanceLimitOf } from "../quotas/instance-limit.ts";
import { draftInstance } from "../start/admit.ts";
import { isWantedBy } from "../start/at-sign-in.ts";
import { hideSecrets, MASK, serverSecrets } from "./hide-secrets.ts";
import { processObstacle } from "./process-obstacle.ts";
import { type AskedUser, userOf, VISITOR_NAME_NOTE } from "./user.ts";

interface ExplainRequest extends AskedUser {
  appId: string;
  parameters?: Record<string, string>;
  overrides?: Record<string, string>;
}

interface Explanation {
  allowed: boolean;
  reason: string;
  user: { name: string; groups: string[]; admin: boolean };
  backend: string;
  /** Why a start that is allowed would fail. */
  error?: string;
  /** Why the answer may differ from a real start's. */
  note?: string;
  limits?: { maxInstances?: number; heartbeatTimeoutMs: number; maxLifetimeMinutes: number };
  opening?: { compression: boolean; browserCache: boolean; startAtSignIn: boolean };
  headers?: Record<string, string>;
  /** What the app's `type` set, by key. */
  preset?: { type: string; set: Record<string, unknown> };
  /** Where requests go, for an app with no container. */
  serviceUrl?: string;
  request?: unknown;
}

const LOGIN_ROOT = /\b(oidcUser|keycloakUser|samlCredential|ldapUser|webServiceUser)\b/;

/** Goes through a start as far as it can go without a store or a back end. Secrets are masked. */
export async function explain(file: string, asked: ExplainRequest): Promise<Explanation> {
  const { config, errors, warnings } = loadConfig(file, { overrides: asked.overrides });
  if (!config) throw invalidConfig(errors);
  const log = createLogger({ write: (line) => process.stderr.write(line) });
  // With a misspelt profile the answer is about another configuration.
  for (const warning of warnings) if (warning.key.startsWith("spring.profiles.")) log.warn(formatProblem(warning));
  const apps = catalogOf(config);
  const app = apps.get(asked.appId);
  if (!app) {
    const ids = apps
      .list()
      .slice(0, 30)
      .map(({ id }) => id);
    const message = `There is no app "${asked.appId}" in ${file}.`;
    throw new BerthError({ code: "unknown_app", message, remedy: `Its apps are: ${ids.join(", ") || "none"}.` });
  }
  const { user, whyVisitor } = userOf(config, app, asked);
  const unknownRoot = user.identity ? undefined : loginRootIn([app, config.defaultMaxInstances], config);
  const note =
    unknownRoot && `"${app.id}" reads ${unknownRoot}, which comes from signing in. Give it with --claims FILE.`;
  const serverName = config.publicUrl ? new URL(config.publicUrl).hostname : (config.allowedHosts[0] ?? "localhost");
  const viewer = { config, user, serverName: serverName.toLowerCase(), log };
  if (note && loginRootIn([app.access, app.maxInstances], config)) requireDecision(app, viewer, note);
  const { allowed, reason } = decideOnApp(app, viewer);
  const explanation: Explanation = {
    allowed,
    reason,
    user: { name: user.name, groups: user.groups, admin: isAdmin(config, user) },
    backend: config.containerBackend,
    note: note ?? (allowed && user.anonymous ? VISITOR_NAME_NOTE : whyVisitor),
  };
  if (!explanation.allowed) return explanation;
  if (app.externalUrl) return { ...explanation, allowed: false, reason: `it is only a link to ${app.externalUrl}` };
  const closed = closedLimit(app, viewer);
  if (closed) return { ...explanation, allowed: false, reason: `${closed} is 0` };
  return dryRun(app, viewer, asked).then(
    (outcome) => ({ ...explanation, ...outcome }),
    (error) => {
      const isExpression = error instanceof BerthError && error.code === "expression_failed";
      if (note && isExpression) throw claimsNeeded(note, error);
      // Its own remedy is this command.
      const text = isExpression ? `${error.message} Try it with berth eval.` : describeError(error);
      return { ...explanation, ...hideSecrets({ error: text }, serverSecrets(config)) };
    },
  );
}

function loginRootIn(settings: unknown, { loginMethods }: Config): string | undefined {
  const hasClaims = loginMethods.some((method) => ["openid", "saml", "ldap", "webservice"].includes(method));
  return hasClaims ? LOGIN_ROOT.exec(JSON.stringify(settings))?.[0] : undefined;
}

/** A rule that fails for want of claims says nothing about the user. */
function requireDecision(app: App, viewer: Viewer, note: string): void {
  const { isUndecided } = decideOnApp(app, { ...viewer, log: createLogger({ write: () => {} }) });
  if (isUndecided) throw claimsNeeded(note);
}

function claimsNeeded(note: string, cause?: BerthError): BerthError {
  const message = `This cannot be explained yet: ${note}${cause ? `\nWithout them: ${cause.message}` : ""}`;
  return new BerthError({ code: "claims_needed", message });
}

/** The limit that refuses even a first instance. */
function closedLimit(app: App, viewer: Viewer): string | undefined {
  const limits = {
    "max-instances": maxInstancesOf(app, viewer),
    "max-total-instances": app.maxTotalInstances,
    "proxy.max-instances-per-user": instanceLimitOf(viewer),
    "proxy.max-total-instances": viewer.config.maxTotalInstances,
  };
  return Object.entries(limits).find(([, limit]) => limit === 0)?.[0];
}

async function dryRun(app: App, viewer: Viewer, asked: ExplainRequest): Promise<Partial<Explanation>> {
  const { config, log } = viewer;
  const store = dryRunStore();
  const { sealer, deploymentId } = store;
  const defaults = parameterChoices(app, viewer)?.defaults;
  const parameters = (defaults || asked.parameters) && { ...defaults, ...asked.parameters };
  const instance = draftInstance({ app, viewer, via: "frame", name: DEFAULT_INSTANCE_NAME, parameters }, sealer);
  const pooled = hasSeats(app) ? draftPooled(app, config) : undefined;
  const { spec, resolved: ofContainer } = await planLaunch(pooled ?? instance, { app, config }, sealer, log);
  const resolved = pooled
    ? planSeat(instance, { ...pooled, resolved: ofContainer }, { app, config }, sealer, log)
    : ofContainer;
  const backend = await loadBackend({ config, store, deploymentId, dataDir: ".berth", log });
  const { heartbeatTimeoutMs, maxLifetimeMinutes } = resolved;
  const headers = Object.entries(resolved.secrets ? sealer.open(resolved.secrets).headers : {});
  const outcome = {
    limits: { maxInstances: maxInstancesOf(app, viewer), heartbeatTimeoutMs, maxLifetimeMinutes },
    opening: { compression: app.compression, browserCache: app.browserCache, startAtSignIn: isWantedBy(app, viewer) },
    headers: Object.fromEntries(headers.map(([name, value]) => [name, suggestsSecret(name) ? MASK : value])),
    preset: presetOf(spec.app, config),
    serviceUrl: app.serviceUrl,
    error: config.containerBackend === "process" && !app.serviceUrl ? processObstacle(spec, config.baseDir) : undefined,
    request: app.serviceUrl ? undefined : backend.describe(masked(spec)),
  };
  return hideSecrets(outcome, [
    ...spec.secretEnv.flatMap((name) => spec.env[name] ?? []),
    ...headers.flatMap(([name, value]) => (suggestsSecret(name) ? value : [])),
    ...serverSecrets(config),
  ]);
}

function presetOf(app: App, { containerBackend }: Config): Explanation["preset"] {
  // A process gets a free port in place of the app's.
  const inUse = app.setByPreset.filter(([name]) => name !== "port" || containerBackend !== "process");
  const set = Object.fromEntries(inUse.map((path) => [keyName(path), valueAt(app, path)]));
  return app.type && { type: app.type, set };
}

function masked(spec: ContainerSpec): ContainerSpec {
  const hidden = spec.secretEnv.filter((name) => !/^secretKeyRef:/i.test(spec.env[name] ?? ""));
  return {
    ...spec,
    app: maskSecrets(spec.app),
    env: { ...spec.env, ...Object.fromEntries(hidden.map((name) => [name, MASK])) },
  };
}
