import { type Check, eachApp } from "./report.ts";

const POOL_KEYS = ["seats-per-container", "allow-container-re-use", "scale-down-delay", "max-container-age"];

export const checkSeats = eachApp((app, key, report, { seatWaitTime }) => {
  if (app.minimumSeatsAvailable === undefined) {
    for (const idle of POOL_KEYS.map((name) => `${key}.${name}`)) {
      if (report.isSet(idle)) report.warn(idle, "This has no effect without minimum-seats-available.");
    }
    if (app.seatSchedule.length > 0) {
      report.error(`${key}.seat-schedule`, "Also set minimum-seats-available, for the rest of the time. It can be 0.");
    }
    return;
  }
  if (app.allowBusy) report.warn(`${key}.allow-busy`, "A pre-started container gets no credential, so it cannot ask.");
  if (app.serviceUrl) report.warn(`${key}.minimum-seats-available`, "An app with a service-url has no containers.");
  if (!app.allowContainerReUse && app.seatsPerContainer !== 1) {
    report.error(`${key}.allow-container-re-use`, "This can be false only when seats-per-container is 1.");
  }
  if (seatWaitTime < 3000) {
    report.warn("proxy.seat-wait-time", "This is in milliseconds. Under 3000, few users will get a seat.");
  }
});

const ABOUT_THE_USER =
  /#\{.*(\b(userId|groups|oidcUser|keycloakUser|samlCredential|ldapUser|webServiceUser)\b|SHINYPROXY_(USER|PARAMETER))/s;
const CONTAINER_KEY =
  /^proxy\.specs\[(\d+)\]\.((container|docker|kubernetes|ecs)-.*|labels.*|resource-name|target-path)$/;

/** A pre-started container has no user. In a path that would mean the folder that holds everyone's. */
export const checkPooledExpressions: Check = ({ apps }, report) => {
  for (const { key, text } of report.binding.templates) {
    const [, index, name = ""] = CONTAINER_KEY.exec(key) ?? [];
    if (apps[Number(index)]?.minimumSeatsAvailable === undefined || !ABOUT_THE_USER.test(text)) continue;
    const message =
      "A pre-started container has no user and no parameters. Use http-headers, or remove minimum-seats-available.";
    if (/volumes|patches|manifests/.test(name)) report.error(key, message);
    else report.warn(key, message);
  }
};
