// An app builds links from its own address, which names one instance. People keep such links and send them on.

import { mayUse } from "../../../shared/access/rules.ts";
import type { App } from "../../../shared/config/index.ts";
import { DEFAULT_INSTANCE_NAME, type Instance } from "../../../shared/model/instance.ts";
import { isIdOfApp } from "../../../shared/model/instance-id.ts";
import type { Caller } from "../../../shared/model/login.ts";
import type { Store } from "../../../shared/store/store.ts";
import { couldSignIn } from "../../auth/visitor.ts";
import type { InstanceAddress } from "../../gateway/answers.ts";
import type { Address } from "../../http/app-address.ts";
import { serverNameOf } from "../../http/client.ts";
import { isBookmark } from "../../http/navigation.ts";
import { askForLogin } from "../core/ask-for-login.ts";
import type { Ctx, Reply } from "../core/context.ts";
import { gone, problem, refusal } from "../core/replies.ts";

/** Answers a navigation to an instance that is not the caller's, or not running. */
export function followBookmark(store: Store, asked: InstanceAddress, caller: Caller | undefined): Reply {
  return async (c) => {
    // A form's address is none to come back to.
    const address = c.req.method === "GET" ? asked : { ...asked, rest: "/", query: "" };
    const { config, apps } = c.var;
    const isSignedOut = caller ? couldSignIn(caller.user, config) : config.authentication !== "none";
    const instance = await store.stableIds.instanceAt(address.id);
    const app = instance ? apps.get(instance.appId) : apps.list().find(({ id }) => isIdOfApp(address.id, id));
    const page = app && mayOpen(c, app, caller) && appPage(c, app, nameFor(c, caller, instance), address);
    if (!isBookmark(c.env.incoming)) {
      if (!caller && isSignedOut) return askInFrame(c, address);
      return page ? refusal(c, 410, "app_stopped_or_non_existent", { url: page, label: "Open the app" }) : gone(c);
    }
    if (page) return c.redirect(page);
    if (isSignedOut) return askForLogin(c);
    return problem(c, 410, "app not available", "This link leads to an app that you cannot use, or that is gone.");
  };
}

function askInFrame(c: Ctx, { root, rest, query }: Address): Response | Promise<Response> {
  const url = root + rest + query;
  // A browser withholds the cookie from another site's frame, so its user may well be signed in.
  if (c.req.header("sec-fetch-site") === "cross-site") {
    return refusal(c, 410, "This app cannot be shown in this frame.", { url, label: "Open the app" });
  }
  return refusal(c, 410, "shinyproxy_authentication_required", { url, label: "Sign in" });
}

function mayOpen({ var: { config, client, log } }: Ctx, app: App, caller: Caller | undefined): boolean {
  if (!caller) return app.public || config.authentication === "none";
  return mayUse(app, { config, user: caller.user, serverName: serverNameOf(client), log });
}

/** What somebody else has named their instance is not the caller's to know. */
function nameFor(c: Ctx, caller: Caller | undefined, instance: Instance | undefined): string {
  const isTheirs = caller && instance && c.var.instanceAccess(caller, instance, "manage").allowed;
  return (isTheirs && instance.name) || DEFAULT_INSTANCE_NAME;
}

function appPage(c: Ctx, app: App, name: string, { rest, query }: Address): string {
  const id = encodeURIComponent(app.id);
  const page = name === DEFAULT_INSTANCE_NAME ? `/app/${id}` : `/app_i/${id}/${name}`;
  return c.var.config.contextPath + page + rest + query;
}
