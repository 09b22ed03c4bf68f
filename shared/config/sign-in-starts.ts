// What an app's other keys mean for `start-at-sign-in`.
import type { App } from "./config.ts";

/** Completes "because …", for an app that cannot be started ahead of its user or gains nothing by it. */
export function whyNotAtSignIn(app: App): string | undefined {
  if (app.externalUrl) return "an app with an external-url is only a link";
  if (app.serviceUrl) return "an app with a service-url is always running";
  if (app.minimumSeatsAvailable !== undefined)
    return "minimum-seats-available starts its containers in advance already";
  return app.parameters ? "its user must choose its parameters first" : undefined;
}

/** Whether an expression of the app depends on the time zone of its user's browser. */
export const readsTimeZone = (app: App): boolean => /USER_TIMEZONE/i.test(JSON.stringify(app));
