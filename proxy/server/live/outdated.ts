// A deploy that needs a restart brings new replicas. The old ones last until they have drained.
import { isDeepStrictEqual } from "node:util";
import { applicableChange, type Change } from "../../../shared/config/changes.ts";
import type { Config } from "../../../shared/config/index.ts";
import { authorityOf, methodWith } from "../../auth/authority.ts";

/** As `applicableChange`, but another list of login methods holds back nothing, since `stillAdmitted` allows for it. */
export function changeUntilReplaced(applied: Config, next: Config): Change {
  const { authentication, loginMethods } = applied;
  const withOwnMethods = Object.freeze({ ...next, authentication, loginMethods });
  const { config, needRestart } = applicableChange(applied, withOwnMethods, { launchesHere: false });
  const isSame = isDeepStrictEqual(loginMethods, next.loginMethods);
  return { config, needRestart: isSame ? needRestart : ["proxy.authentication", ...needRestart] };
}

/** `applied` without the ways in that `deployed` has withdrawn. Undefined when no login method is left. */
export function stillAdmitted(applied: Config, deployed: Config): Config | undefined {
  const loginMethods = applied.loginMethods.filter((method) => methodWith(deployed, authorityOf(applied, method)));
  const [authentication] = loginMethods;
  if (!authentication) return undefined;
  const { oauth2 } = applied;
  return Object.freeze({
    ...applied,
    authentication,
    loginMethods,
    oauth2: isDeepStrictEqual(oauth2, deployed.oauth2) ? oauth2 : { ...oauth2, jwksUrl: undefined },
  });
}
