import { checkAllowances } from "./allowances.ts";
import {
  checkAccessRules,
  checkAppIds,
  checkCustomHeaders,
  checkRegistry,
  checkSignInStarts,
  checkStartable,
  checkTemplateGroups,
  checkTraffic,
} from "./apps.ts";
import { checkEnvFile } from "./env-files.ts";
import { checkExpressions } from "./expressions.ts";
import { checkFargate } from "./fargate.ts";
import { checkLoginSettings } from "./login-settings.ts";
import { checkLogin } from "./logins.ts";
import { checkNeighbours, checkPublishedNeighbours, checkPublishedPorts } from "./network-exposure.ts";
import { checkParameters } from "./parameters.ts";
import { checkPublishing } from "./publishing.ts";
import type { Check } from "./report.ts";
import { checkPooledExpressions, checkSeats } from "./seats.ts";
import { checkDocker, checkServer } from "./server.ts";
import { checkAppDomain, checkBrowserCache, checkResponseHeaders, checkServiceUrl } from "./serving.ts";
import { checkStore } from "./store.ts";
import { checkContainerLogs, checkEndpoints, checkLogLevels, checkUsageStats } from "./telemetry.ts";
import { checkTemplates } from "./templates.ts";

/** Run at every load, in this order. None may touch the network. */
export const checks: Check[] = [
  checkServer,
  checkStore,
  checkCustomHeaders,
  checkLogin,
  checkLoginSettings,
  checkDocker,
  checkFargate,
  checkAppIds,
  checkStartable,
  checkEnvFile,
  checkAccessRules,
  checkTraffic,
  checkAppDomain,
  checkPublishing,
  checkResponseHeaders,
  checkBrowserCache,
  checkServiceUrl,
  checkPublishedPorts,
  checkNeighbours,
  checkPublishedNeighbours,
  checkTemplateGroups,
  checkTemplates,
  checkRegistry,
  checkAllowances,
  checkSeats,
  checkPooledExpressions,
  checkSignInStarts,
  checkParameters,
  checkExpressions,
  checkUsageStats,
  checkContainerLogs,
  checkLogLevels,
  checkEndpoints,
];
