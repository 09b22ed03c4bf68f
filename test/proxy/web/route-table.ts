// What each route answers each kind of caller. The instance, the key and the app `echo` are the owner's alone.
//
// An answer is a status, or `login` (sent to sign in), `who` (410, authentication required) or `gone` (410, no such
// instance). A row is the route as its router spells it, the answers, and what the request needs beyond that.

export const COLUMNS = ["anonymous", "visitor", "other user", "owner", "admin", "API key", "revoked key"];

const everyone = (answer) => COLUMNS.map(() => answer).join(" ");

const USER_PAGE = "login login 200 200 200 200 401";
const OWNER_PAGE = "login login 403 200 403 200 401";
const ADMIN_PAGE = "login login 403 403 200 403 401";
const OWNER_API = "who who 403 200 403 200 401";
const OWNER_OR_ADMIN_API = "who who 403 200 200 200 401";
const OWNER_OR_GONE = "who gone gone 200 gone 200 401";
const USER_V1 = "401 401 200 200 200 200 401";
const adminV1 = (answer = 200) => `401 401 403 403 ${answer} 403 401`;

const rows = (routes, ...rest) => routes.map((route) => [route, ...rest]);
const VERSION = "/:version{[0-9a-f]{40}}";
const files = [
  "/assets/:path{.+}",
  "/css/:file",
  "/js/:file",
  "/img/:file",
  "/fonts/:file",
  "/handlebars/:file",
  "/webjars/:library{.+}",
];
const adminPages = [
  "/people",
  "/people/:id",
  "",
  "/instances/:id",
  "/failures",
  "/apps",
  "/usage",
  "/resources",
  "/events",
  "/api",
  "/about",
];
const lists = ["users", "instances", "jobs", "apps", "events", "usage", "usage/timeline"].flatMap((list) => [
  list,
  `${list}/export`,
]);
const records = ["users/:name", "instances/:id", "instances/:id/logs", "apps/:app", "about", "openapi.json"];
const isPublic = { isPublic: true };
/** An instance that a request may use up is not of the app `echo`. */
const ofAnotherApp = { "the owner's key for this app": "403" };
const inTab = { headers: { "sec-fetch-dest": "document" } };

const portal = [
  ...rows(
    [...files, ...files.map((file) => VERSION + file)].map((path) => `GET ${path}`),
    everyone(200),
    isPublic,
  ),
  ...rows(["GET /favicon.ico", `GET ${VERSION}/favicon`], everyone(200), isPublic),
  ...rows(["GET /login", "GET /auth-error", "GET /app-access-denied", "GET /logout-success"], everyone(200)),
  ["GET /announcements", everyone(200), isPublic],
  ["ALL /error", everyone(200)],
  ["POST /login", everyone(302)],
  ["GET /auth-success", USER_PAGE],

  ["ALL /", "200 200 200 200 200 200 401"],
  ...rows(["GET /app/:app/*", "GET /app_i/:app/:name/*"], OWNER_PAGE),
  [`GET ${VERSION}/favicon/:app`, "login 403 403 200 403 200 401"],
  ["GET /logs/:app", ADMIN_PAGE],
  // 400: the owner is at the limit of one instance, or the request lacks what the route goes on to check.
  ["POST /app_i/:app/:name", "login login 403 400 403 400 401"],
  ["POST /api/proxy/:app", "who who 403 400 403 400 401"],
  ["POST /issue", "who 400 400 400 400 400 401", { json: {} }],
  ["PUT /api/proxy/:id/userId", "who who 403 400 403 400 401", { json: {} }],
  ["GET /api/proxyspec", "200 200 200 200 200 200 401"],
  ["GET /api/proxyspec/:app", OWNER_API],
  ...rows(["GET /api/proxy", "GET /api/restart-check"], "who 200 200 200 200 200 401"),
  ["GET /api/proxy/:id", OWNER_API],
  ["GET /api/proxy/:id/status", "who gone gone 200 gone 200 401"],
  [
    "PUT /api/proxy/:id/status",
    OWNER_OR_ADMIN_API,
    { json: { status: "Stopping" }, spends: "instance", except: ofAnotherApp },
  ],
  ["GET /api/proxy/:id/progress", OWNER_OR_ADMIN_API],
  // The owner's instance has no host of its own. test/proxy/gateway/hosts has the rest.
  ["GET /api/proxy/:id/host", "who who 403 403 403 403 401"],
  ["GET /api/proxy/:id/logs", "who who 403 403 200 403 401"],
  ...rows(["ALL /api/proxy/:id/details", "GET /api/proxy/:id/idle", "POST /api/proxy/:id/idle"], OWNER_OR_GONE),
  ...rows(["GET /heartbeat/:id", "POST /heartbeat/:id"], OWNER_OR_GONE),

  ["GET /keys", USER_PAGE],
  ["GET /keys/new", "login login 200 200 200 403 401", inTab],
  ["POST /keys/new", "login login 403 403 403 403 401", inTab],
  ["POST /keys/:id/revoke", "login login 403 303 303 303 401", { spends: "key" }],
  ...rows(["GET /api/v1/keys", "GET /api/v1/keys/export"], USER_V1),
  ["POST /api/v1/keys", "401 401 403 403 403 403 401", { json: { name: "job" } }],
  ["DELETE /api/v1/keys/:id", "401 401 404 200 200 200 401", { spends: "key" }],

  ...rows(
    adminPages.map((page) => `ALL /admin${page}`),
    ADMIN_PAGE,
  ),
  ["GET /admin/data", "who who who who 200 who 401"],
  ["DELETE /admin/delegate-proxy", ADMIN_PAGE],
  ...rows(
    [...lists, ...records].map((path) => `GET /api/v1/${path.replace(":app", ":id")}`),
    adminV1(),
  ),
  ["POST /api/v1/instances", adminV1(422), { json: {} }],
  ["DELETE /api/v1/instances/:id", adminV1(202), { spends: "instance" }],
  ["DELETE /api/v1/apps/:id/seats", adminV1(202)],
  ["GET /api/v1/quota", USER_V1],
  ["ALL /admin/announcements", ADMIN_PAGE],
  ...rows(["GET /api/v1/announcements", "GET /api/v1/announcements/export"], adminV1()),
  ["POST /api/v1/announcements", adminV1(422), { json: {} }],
  ...rows(["GET /api/v1/announcements/:id", "DELETE /api/v1/announcements/:id"], adminV1(404)),
  ["PATCH /api/v1/announcements/:id", adminV1(404), { json: { text: "Hello" } }],
  ["POST /api/v1/users", adminV1(422), { json: {} }],
  ["PATCH /api/v1/users/:name", adminV1(), { json: {} }],
  ["DELETE /api/v1/users/:name", adminV1(), { spends: "user" }],
  ["ALL /api/v1/*", adminV1(404), { path: "/api/v1/unknown" }],

  ["ALL /logout", "login 302 login login login login login", { spends: "login" }],
];

const MAINTAINER_PAGE = "login login 404 200 200 200 401";
const maintainerV1 = (answer = 200) => `401 401 404 ${answer} ${answer} ${answer} 401`;
/** The admin is in no group that may publish. */
const publisherV1 = (answer) => `401 401 404 ${answer} 403 ${answer} 401`;
const PUBLISHED = "/api/v1/published-apps";
const ofPublishedApp = ["versions", "instances", "failures", "usage"].flatMap((list) => [
  `/${list}`,
  `/${list}/export`,
]);
/** An app that a request may use up is not `site`. */
const usesUpApp = { spends: "app", except: { "the owner's key for this app": "404" } };

/** Connect's routes take only keys, so the columns with cookies are all refused, and the other keys are named here. */
function connect(route, { owner, other = 404, admin = owner, limited = other, ...needs }) {
  const except = {
    "a service account": other,
    "a service account that is an admin": admin,
    "an admin's key for publishing": admin,
    "the owner's key for another app": limited,
    ...needs.except,
  };
  const answers = Object.entries(except).map(([kind, answer]) => [kind, String(answer)]);
  return [route, `401 401 401 401 401 ${owner} 401`, { ...needs, except: Object.fromEntries(answers) }];
}

const [CONTENT, APPLICATION] = ["/__api__/v1/content/:id", "/__api__/applications/:id"];
const connectRoutes = [
  ["GET /__api__/server_settings", everyone(200), { except: { "a blocked user's cookie": "200" } }],
  ["POST /__api__/tokens", everyone(400), { json: {} }],
  ...[
    ...["v1/user", "users/current", "v1/content", "applications"],
    ...["applications", "scheduler/:mode?"].map((name) => `server_settings/${name}`),
    ...["python", "r", "quarto"].map((name) => `v1/server_settings/${name}`),
  ].map((path) => connect(`GET /__api__/${path}`, { owner: 200, other: 200 })),
  ...[
    ...["", "/environment", "/bundles", "/bundles/:number{[0-9]{1,9}}/download"].map((path) => CONTENT + path),
    ...[APPLICATION, `${APPLICATION}/config`, "/__api__/v1/tasks/:id", "/__api__/tasks/:id"],
  ].map((path) => connect(`GET ${path}`, { owner: 200 })),
  ...["v1/content", "applications"].map((path) =>
    connect(`POST /__api__/${path}`, { owner: 409, other: 403, admin: 403, json: { name: "site" } }),
  ),
  connect(`PATCH ${CONTENT}`, { owner: 200, json: {} }),
  connect(`PATCH ${CONTENT}/environment`, { owner: 200, json: [] }),
  ...[`${CONTENT}/bundles`, `${APPLICATION}/upload`].map((path) =>
    connect(`POST ${path}`, { owner: 422, admin: 403, json: {} }),
  ),
  connect(`POST ${CONTENT}/deploy`, { owner: 202, admin: 403, json: {} }),
  connect(`POST ${APPLICATION}/deploy`, { owner: 200, admin: 403, json: {} }),
  connect(`DELETE ${CONTENT}`, { owner: 204, ...usesUpApp }),
  connect("ALL /__api__/*", { owner: 404 }),
  ...["", "/:bundle{_bundle[0-9]{1,9}}"].map((path) => {
    const [route, , needs] = connect(`GET /content/:id${path}`, { owner: 200 });
    return [route, "login login 404 302 302 200 401", { ...needs, app: "401" }];
  }),
  ["GET /connect", "login login 302 302 302 302 401"],
  // 400: the link holds no offer.
  ...rows(["GET /keys/pair", "POST /keys/pair"], "login login 400 400 400 403 401", {
    except: { "a service account": "403", "a service account that is an admin": "403" },
  }),
];

/** Routes of the portal, on a server where publishing is on. The app `site` and its instance are the owner's. */
const publishing = [
  ["GET /published", USER_PAGE],
  ...rows(
    ["", "/instances", "/usage", "/access", "/settings"].map((tab) => `GET /published/:id${tab}`),
    MAINTAINER_PAGE,
  ),
  ...rows(["GET /published/:id/logs", "GET /published/:id/draft/:number{[0-9]+}"], "login login 404 302 302 302 401"),

  ...rows(["GET /api/v1/publishing", `GET ${PUBLISHED}`, `GET ${PUBLISHED}/export`], USER_V1),
  // 409: the name is taken.
  [
    `POST ${PUBLISHED}`,
    "401 401 403 409 403 409 401",
    { json: { id: "site" }, except: { "the owner's key for another app": "403" } },
  ],
  ...rows(
    [
      ...["", "/variables", "/versions/:number", "/versions/:number/output", ...ofPublishedApp],
      ...["/instances/:instance", "/instances/:instance/logs"],
    ].map((path) => `GET ${PUBLISHED}/:id${path}`),
    maintainerV1(),
  ),
  [`GET ${PUBLISHED}/:id/versions/:number/bundle`, maintainerV1(), { except: { "an admin's key for reading": "403" } }],
  ...rows([`PATCH ${PUBLISHED}/:id`, `PATCH ${PUBLISHED}/:id/variables`], maintainerV1(), { json: {} }),
  [`POST ${PUBLISHED}/:id/transfer`, maintainerV1(), { json: { owner: "ana" } }],
  [`POST ${PUBLISHED}/:id/rollback`, maintainerV1(), { json: { version: 1 } }],
  [`POST ${PUBLISHED}/:id/bundles`, publisherV1(415), { json: {} }],
  [`POST ${PUBLISHED}/:id/versions`, publisherV1(422), { json: { image: "nginx" } }],
  [`POST ${PUBLISHED}/:id/versions/:number/deploy`, publisherV1(202), { json: {} }],
  [`DELETE ${PUBLISHED}/:id/instances/:instance`, maintainerV1(202)],
  [`DELETE ${PUBLISHED}/:id`, maintainerV1(), usesUpApp],
  ...connectRoutes,
];

const gateway = [
  ["ALL /app_proxy/:id/", OWNER_OR_GONE],
  ["ALL /app_proxy/:id/.berth/heartbeat", OWNER_OR_GONE],
  ["ALL /app_proxy/:id/.berth/idle", OWNER_OR_GONE],
  ["ALL /api/route/:id/", "who 403 403 200 403 200 401"],
  ...rows(["ALL /app_direct/:app/", "ALL /app_direct_i/:app/:name/"], OWNER_PAGE),
];

const grafana = [["ALL /grafana/", ADMIN_PAGE]];

/** On an instance's own host, where only the cookie of that host counts. */
const ownHost = [
  ...rows(["ALL /", "ALL /.berth/heartbeat"], everyone("who")),
  ["GET /.berth/enter", everyone(403)],
  ["GET /.berth/check", everyone(400)],
  ["GET /.berth/portal", everyone(302)],
  ["GET /.berth/download-failed", everyone(502)],
  ...rows(["GET /.berth/frame.js", "GET /.berth/unframed.js", "GET /.berth/cross-site.js"], everyone(200)),
];

/** The provider is down, and none of these requests is one that it made. */
const openid = [
  ["GET /oauth2/authorization/shinyproxy", everyone(503)],
  ["GET /login/oauth2/code/shinyproxy", everyone(302)],
  ["ALL /refresh-openid", everyone(200)],
  ["POST /logout/connect/back-channel/shinyproxy", everyone(400)],
  ["GET /logout/connect/front-channel/shinyproxy", everyone(200)],
];

const fromProvider = { takesForeignPosts: true };
const logouts = ["/saml/logout", "/saml/SingleLogout", "/logout/saml2/slo"];

const saml = [
  ["GET /saml2/authenticate/shinyproxy", everyone(503)],
  ["GET /saml/metadata", everyone(200)],
  ["GET /saml/SSO", everyone(302)],
  ["POST /saml/SSO", everyone(503), fromProvider],
  ...rows(
    logouts.flatMap((path) => [`GET ${path}`, `POST ${path}`]),
    everyone(302),
    { ...fromProvider, spends: "login" },
  ),
];

const management = rows(
  [
    "GET /actuator/health/:probe{liveness|readiness}?",
    "GET /actuator/prometheus",
    "GET /actuator/recyclable",
    "GET /replica",
  ],
  everyone(200),
);

/** No user gets in. `app` is the answer to an instance's own credential, which elsewhere counts for nothing. */
const internal = [
  ["GET /token", everyone(401), { app: "403" }],
  ...rows(["PUT /busy", "POST /busy", "DELETE /busy"], everyone(401), { app: "200" }),
  ...rows(
    [
      ...["runner", "assignment", "bundle", "environment"].map((name) => `GET /published/${name}`),
      ...["output", "failure", "checked", "size"].map((name) => `POST /published/${name}`),
      "PUT /published/environment",
    ],
    everyone(401),
    { app: "404" },
  ),
];

export const table = { portal, publishing, gateway, grafana, ownHost, openid, saml, management, internal };

const everywhere = /./;
const nowhere = /$^/;
const ofApps = /^\w+ \/(app_i|app_direct|app_direct_i|app_proxy|heartbeat|api\/(route|proxyspec|proxy(?!.*userId)))\b/;
const ofPublishing = /^\w+ \/(__api__|content|api\/v1\/(publishing|published-apps))\b/;
const ofAppsOrPublishing = new RegExp(`${ofApps.source}|${ofPublishing.source}`);

/**
 * More kinds of caller. Each gets the answer of the column `as` on the routes that `on` matches, and 403 on all others
 * that look at credentials.
 */
export const MORE_CALLERS = {
  "a blocked user's cookie": { as: "anonymous", on: everywhere },
  "a blocked user's key": { as: "revoked key", on: everywhere },
  "a blocked user's password": { on: nowhere },
  "a service account": { as: "other user", on: /^(?!GET \/keys\/new)/ },
  "a service account that is an admin": { as: "admin", on: /^(?!GET \/keys\/new)/ },
  "an admin's key for reading": { as: "admin", on: /^(GET|ALL) \/(api\/(v1|proxy|proxyspec)|admin\/data)\b/ },
  "an admin's key for publishing": { as: "admin", on: ofPublishing },
  "the owner's key for this app": { as: "API key", on: ofAppsOrPublishing },
  "the owner's key for another app": { as: "other user", on: ofAppsOrPublishing },
};
