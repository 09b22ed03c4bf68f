import { readFile } from "node:fs/promises";
import { fetchFromProvider, ProviderUnavailable } from "../failures.ts";
import { pathOf } from "../settings.ts";
import { elementsIn, parseXml, type XmlElement } from "./xml.ts";

/** What an identity provider publishes about itself. */
export interface ProviderMetadata {
  entityId: string;
  /** Base64. Several while the provider changes keys. */
  certificates: string[];
  signOn: { url: string; binding: "redirect" | "post" };
  /** Absent when the provider takes no logout messages by redirect. */
  logout?: { url: string; responseUrl: string };
}

const PROVIDER = "The SAML identity provider's metadata";
const REDIRECT = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect";
const POST = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST";

export async function loadProviderMetadata(location: string, baseDir: string): Promise<ProviderMetadata> {
  try {
    return parseMetadata(await read(location, baseDir));
  } catch (cause) {
    if (cause instanceof ProviderUnavailable) throw cause;
    throw new ProviderUnavailable(PROVIDER, cause, "Check proxy.saml.idp-metadata-url.");
  }
}

async function read(location: string, baseDir: string): Promise<string> {
  if (!/^https?:/i.test(location)) return readFile(pathOf(baseDir, location), "utf8");
  const reply = await fetchFromProvider(PROVIDER, location, { redirect: "follow" });
  if (!reply.ok) throw new Error(`its address answered with status ${reply.status}`);
  return reply.text();
}

function parseMetadata(xml: string): ProviderMetadata {
  const [provider] = elementsIn(parseXml(xml.replace(/^\uFEFF/, "")), "IDPSSODescriptor");
  const entityId = (provider?.parentNode as XmlElement | undefined)?.getAttribute("entityID");
  if (!provider || !entityId) throw new Error("it describes no identity provider");

  const certificates = elementsIn(provider, "KeyDescriptor")
    .filter((key) => key.getAttribute("use") !== "encryption")
    .flatMap((key) => elementsIn(key, "X509Certificate"))
    .map(({ textContent }) => (textContent ?? "").replace(/\s/g, ""));
  if (certificates.length === 0) throw new Error("it holds no signing certificate");

  const byRedirect = serviceOf(provider, "SingleSignOnService", REDIRECT);
  const signOn = byRedirect ?? serviceOf(provider, "SingleSignOnService", POST);
  if (!signOn) throw new Error("it names no sign-on service with the HTTP-Redirect or HTTP-POST binding");

  return {
    entityId,
    certificates,
    signOn: { url: signOn.url, binding: byRedirect ? "redirect" : "post" },
    logout: serviceOf(provider, "SingleLogoutService", REDIRECT),
  };
}

function serviceOf(provider: XmlElement, name: string, binding: string): ProviderMetadata["logout"] {
  const service = elementsIn(provider, name).find((element) => element.getAttribute("Binding") === binding);
  const url = service?.getAttribute("Location");
  return url ? { url, responseUrl: service?.getAttribute("ResponseLocation") || url } : undefined;
}
