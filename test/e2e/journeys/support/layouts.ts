// The ways in which Berth is put before its users.
import { openssl } from "./certificate.ts";
import { nginx } from "./nginx.ts";

export const layouts = {
  "sub-path": {
    title: "under a sub-path",
    host: "localhost",
    contextPath: "/portal",
  },
  "same-site": {
    title: "on its own host, on the portal's site",
    needs: { openssl },
    host: "berth.example.test",
    appDomain: "apps.example.test",
    tls: "berth",
  },
  "cross-site": {
    title: "on its own host, on another site",
    needs: { openssl },
    host: "berth.example.test",
    appDomain: "example-apps.test",
    tls: "berth",
    isCrossSite: true,
  },
  nginx: {
    title: "behind nginx",
    needs: { openssl, nginx },
    host: "berth.example.test",
    tls: "nginx",
  },
  localhost: {
    title: "on its own host under localhost",
    host: "localhost",
    appDomain: "localhost",
    isCrossSite: true,
  },
};

/** An app's usual layouts, unless BERTH_JOURNEY_LAYOUTS says `all` or names some, with commas between. */
export function chosenLayouts(usual) {
  const wish = process.env.BERTH_JOURNEY_LAYOUTS;
  const names = wish === "all" ? Object.keys(layouts) : (wish?.split(",") ?? usual);
  return names.map((name) => {
    if (Object.hasOwn(layouts, name)) return layouts[name];
    throw new Error(`BERTH_JOURNEY_LAYOUTS takes "all" or some of ${Object.keys(layouts).join(", ")}, not "${name}".`);
  });
}
