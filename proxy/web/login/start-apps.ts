// The web's side of `start-at-sign-in`.
import type { MiddlewareHandler } from "hono";
import { userKey } from "../../../shared/access/rules.ts";
import type { ServerLifecycle } from "../../../shared/lifecycle/core/context.ts";
import { type SignIn, startAtSignIn } from "../../../shared/lifecycle/start/at-sign-in.ts";
import { DEFAULT_INSTANCE_NAME } from "../../../shared/model/instance.ts";
import { serverNameOf } from "../../http/client.ts";
import { isBrowser } from "../../http/navigation.ts";
import type { Ctx, Env } from "../core/context.ts";
import { rememberedTimeZone } from "../core/time-zone.ts";

function destinationOf(c: Ctx, link = ""): SignIn["destination"] {
  const path = link.slice(c.var.config.contextPath.length);
  const [, route, segment, name] = /^\/(app|app_i|app_direct|app_direct_i)\/([^/?#]+)\/?([^/?#]*)/.exec(path) ?? [];
  const app = segment && c.var.apps.list().find(({ id }) => id === segment || encodeURIComponent(id) === segment);
  if (!app) return undefined;
  return { appId: app.id, isDefault: route === "app" || (route === "app_i" && name === DEFAULT_INSTANCE_NAME) };
}

/** After any route that has signed a browser in. The reply waits for none of it. */
export function startAppsAtSignIn(lifecycle: ServerLifecycle): MiddlewareHandler<Env> {
  return async (c, next) => {
    await next();
    const { signedIn, config, client, log } = c.var;
    // A script can fill in the form too.
    if (!signedIn || !isBrowser(c.env.incoming)) return;
    const viewer = { config, user: signedIn.user, serverName: serverNameOf(client), log };
    void lifecycle.background.runFor("start-at-sign-in", userKey(config, viewer.user), () =>
      startAtSignIn(lifecycle, {
        viewer,
        timezone: rememberedTimeZone(c),
        destination: destinationOf(c, signedIn.link),
      }),
    );
  };
}
