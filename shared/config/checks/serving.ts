import { headerName } from "./apps.ts";
import { type Check, eachApp } from "./report.ts";

/** They say where a reply ends, so only Berth may write them. */
const framingHeader = /^(content-length|transfer-encoding|connection|upgrade|trailer)$/i;

export const checkAppDomain: Check = ({ appDomain }, report) => {
  if (appDomain === undefined || /^([a-z\d][a-z\d-]*\.)*[a-z][a-z\d-]*$/.test(appDomain)) return;
  report.error("proxy.app-domain", "This must be a domain such as apps.example.com, with no scheme, port or path.");
};

export const checkResponseHeaders = eachApp(({ responseHeaders, removeResponseHeaders }, key, report) => {
  const check = (at: string, name: string): void => {
    if (!headerName.test(name)) report.error(at, "This is not a header name. Use letters, digits and dashes.");
    else if (framingHeader.test(name)) report.error(at, `Berth writes ${name} itself. Remove this entry.`);
  };
  for (const name of Object.keys(responseHeaders)) check(`${key}.response-headers.${name}`, name);
  for (const [index, name] of removeResponseHeaders.entries()) check(`${key}.remove-response-headers[${index}]`, name);
});

export const checkServiceUrl = eachApp((app, key, report) => {
  if (!app.serviceUrl) return;
  const { username, password, search } = new URL(app.serviceUrl);
  if (username || password || search) {
    report.error(`${key}.service-url`, "This takes no credentials and no query. Send credentials with http-headers.");
  }
  const containerKeys = [
    "container-image",
    "container-cmd",
    "container-args",
    "container-working-dir",
    "additional-port-mappings",
    "minimum-seats-available",
  ];
  for (const name of containerKeys.filter((each) => report.isSet(`${key}.${each}`))) {
    report.error(`${key}.${name}`, "An app with a service-url has no container. Remove one of the two.");
  }
});

export const checkBrowserCache = eachApp(({ browserCache }, key, report) => {
  if (!browserCache || !report.isSet(`${key}.cache-headers-mode`)) return;
  report.warn(`${key}.cache-headers-mode`, "This has no effect beside browser-cache: true. Remove one of the two.");
});
