import { METHODS } from "node:http";
import { isIP } from "node:net";
import type { Check } from "./report.ts";

export const checkServer: Check = (config, report) => {
  const { bindAddress, server, sameSiteCookie, publicUrl, apiSecurity } = config;
  checkTls(config, report);
  if (!isIP(bindAddress) && !/^[a-z][a-z\d.-]*$/i.test(bindAddress)) {
    report.error(
      server.address ? "server.address" : "proxy.bind-address",
      "This must be an IP address or a host name, without a port.",
    );
  }
  if (/[^\w/.~-]|\/\.\.?(\/|$)/.test(config.contextPath)) {
    report.error("server.servlet.context-path", "This must be a path such as /apps, of letters, digits and - _ . ~.");
  }
  if (!/^[\w.-]+$/.test(config.cookieName)) {
    report.error("server.servlet.session.cookie.name", "A cookie's name may hold only letters, digits and - _ .");
  }
  if (!/^(disable|deny|sameorigin|allow-from\s+\S.*)$/i.test(server.frameOptions?.trim() ?? "disable")) {
    report.breaks(
      "server.frame-options",
      "This is not disable, deny, sameorigin or allow-from ORIGIN, so all framing is denied.",
    );
  }
  // Many hide the bar only for its look. Another origin that may call Berth is the sign that it embeds the apps.
  const looksEmbedded = config.hideNavbar && apiSecurity.corsAllowedOrigins.length > 0;
  if (looksEmbedded && server.frameOptions === undefined && sameSiteCookie !== "None") {
    report.breaks(
      "proxy.hide-navbar",
      "Other sites cannot show Berth in a frame. If one embeds these apps, set server.frame-options: allow-from " +
        "ORIGIN, and for another domain also proxy.same-site-cookie: None. If none does, set it to sameorigin.",
    );
  }
  if (sameSiteCookie === "None" && !server.secureCookies && !publicUrl?.startsWith("https:")) {
    report.breaks(
      "proxy.same-site-cookie",
      "Browsers drop a SameSite=None cookie that is not Secure. Set server.secure-cookies: true.",
    );
  }
  for (const [index, origin] of apiSecurity.corsAllowedOrigins.entries()) {
    if (/^(\*|[a-z-]+:\/\/[^/*\s]+\/?)$/i.test(origin)) continue;
    const advice = "This matches no page. Write a whole origin, such as https://intranet.example.org.";
    report.warn(`proxy.api-security.cors-allowed-origins[${index}]`, advice);
  }
  for (const method of apiSecurity.corsAllowedMethods.filter((each) => !METHODS.includes(each.toUpperCase()))) {
    report.error("proxy.api-security.cors-allowed-methods", `"${method}" is not an HTTP method, such as GET or PUT.`);
  }
  if (server.trustedHops > 1 && server.forwardHeadersStrategy === "none") {
    report.warn("server.trusted-hops", "This has no effect without server.forward-headers-strategy: native.");
  }
  if (!apiSecurity.hideSpecDetails) {
    report.warn(
      "proxy.api-security.hide-spec-details",
      "The API now shows users each app's image, command and environment.",
    );
  }
  if (config.support.mailToAddress && !config.spring.mail.host) {
    report.warn("proxy.support.mail-to-address", "Reports cannot be sent until spring.mail.host is set.");
  }
};

export const checkDocker: Check = ({ containerBackend, docker }, report) => {
  if (!containerBackend.startsWith("docker")) return;
  if (docker.portRangeMax > 0 && docker.portRangeMax < docker.portRangeStart) {
    report.error("proxy.docker.port-range-max", `This is below port-range-start, ${docker.portRangeStart}.`);
  }
  const isRemote = /^(tcp|https?):\/\/(?!localhost|127\.|\[::1\])/.test(docker.url ?? "");
  if (isRemote && !docker.internalNetworking && !report.isSet("proxy.docker.target-url")) {
    report.breaks(
      "proxy.docker.url",
      "Apps are looked for on this machine, not the daemon's. Set proxy.docker.target-url and target-bind-ip.",
    );
  }
};

/** A file that asks for TLS must never be served without it, or with less of it. */
const checkTls: Check = ({ server: { ssl } }, report) => {
  if (!ssl.enabled) return;
  const hasKey = ssl.keyStore || ssl.certificate;
  const asked = ["enabled", "key-store", "key-store-password", "key-alias", "certificate", "certificate-private-key"];
  if (ssl.bundle) {
    report.error("server.ssl.bundle", "Bundles are not read. Set key-store, or certificate and its private key.");
  } else if (!hasKey && asked.some((key) => report.isSet(`server.ssl.${key}`))) {
    report.error("server.ssl.key-store", "HTTPS needs this or certificate. For plain HTTP, set enabled: false.");
  }
  if (ssl.certificate && !ssl.certificatePrivateKey) {
    report.error("server.ssl.certificate-private-key", "The certificate needs its key.");
  }
  if (ssl.clientAuth === "need" && !ssl.trustCertificate) {
    report.error("server.ssl.trust-certificate", "client-auth needs the authorities that sign clients' certificates.");
  }
};
