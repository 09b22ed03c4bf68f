import { intercept } from "./intercept.ts";

const APP_ENDED_STATUSES = [401, 410, 503];

/** Calls `onFailure` when one of the app's requests is answered as if the app or the login had ended. */
export function watchRequests(onFailure: () => void): void {
  const ownRoot = `${location.origin}/`;
  const check = (status: number, url: string): void => {
    if (APP_ENDED_STATUSES.includes(status) && url.startsWith(ownRoot)) onFailure();
  };
  // The app gets the derived promise, so that a failure which it does not handle is still reported as such.
  intercept(window, "fetch", (pending: Promise<Response>) =>
    pending.then((response) => {
      check(response.status, response.url);
      return response;
    }),
  );
  function onLoad(this: XMLHttpRequest): void {
    check(this.status, this.responseURL);
  }
  intercept(XMLHttpRequest.prototype, "send", (_: unknown, request) => request.addEventListener("load", onLoad));
}
