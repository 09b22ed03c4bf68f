const TELLING_STATUSES = [401, 410, 503];

/** Calls `onFailure` when one of the app's requests is answered as if the app or the login had ended. */
export function watchRequests(onFailure: () => void): void {
  const check = (status: number): void => {
    if (TELLING_STATUSES.includes(status)) onFailure();
  };
  const nativeFetch = window.fetch;
  window.fetch = async (...args) => {
    const response = await nativeFetch(...args);
    check(response.status);
    return response;
  };
  const nativeSend = XMLHttpRequest.prototype.send;
  XMLHttpRequest.prototype.send = function (body): void {
    this.addEventListener("load", () => check(this.status), { once: true });
    nativeSend.call(this, body);
  };
}
