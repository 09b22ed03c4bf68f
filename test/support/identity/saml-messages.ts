import { randomUUID } from "node:crypto";
import { SignedXml } from "xml-crypto";

const ISSUER = "https://idp.example.com";
const NAMESPACES = `xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="urn:oasis:names:tc:SAML:2.0:assertion"`;
const CANONICAL = "http://www.w3.org/2001/10/xml-exc-c14n#";

const inMinutes = (minutes) => new Date(Date.now() + minutes * 60_000).toISOString();
const stamp = () => `ID="_${randomUUID()}" Version="2.0" IssueInstant="${inMinutes(0)}"`;

export function providerMetadata({ certificate }, url, binding = "HTTP-Redirect") {
  return `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="${ISSUER}"><IDPSSODescriptor>
    <KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data>
      <X509Certificate>${certificate.replace(/-----.*-----/g, "")}</X509Certificate>
    </X509Data></KeyInfo></KeyDescriptor>
    <SingleLogoutService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="${url}/slo"/>
    <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:${binding}" Location="${url}/sso"/>
  </IDPSSODescriptor></EntityDescriptor>`;
}

/** Signs the element of that name. */
export function signed(xml, element, { key }) {
  const xpath = `//*[local-name()='${element}']`;
  const signer = new SignedXml({
    privateKey: key,
    canonicalizationAlgorithm: CANONICAL,
    signatureAlgorithm: "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
  });
  signer.addReference({
    xpath,
    transforms: ["http://www.w3.org/2000/09/xmldsig#enveloped-signature", CANONICAL],
    digestAlgorithm: "http://www.w3.org/2001/04/xmlenc#sha256",
  });
  signer.computeSignature(xml, { location: { reference: `${xpath}/*[local-name()='Issuer']`, action: "after" } });
  return signer.getSignedXml();
}

export function samlResponse({ requestId, recipient, audience = "berth", issuer = ISSUER, minutes = 5, name = "ada" }) {
  const answers = requestId ? `InResponseTo="${requestId}"` : "";
  const until = `NotOnOrAfter="${inMinutes(minutes)}"`;
  return `<p:Response ${NAMESPACES} ${stamp()} ${answers}><Issuer>${issuer}</Issuer>
    <p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></p:Status>
    <Assertion ${stamp()}><Issuer>${issuer}</Issuer>
      <Subject><NameID>${name}</NameID><SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">
        <SubjectConfirmationData ${answers} ${until} Recipient="${recipient}"/>
      </SubjectConfirmation></Subject>
      <Conditions ${until}><AudienceRestriction><Audience>${audience}</Audience></AudienceRestriction></Conditions>
      <AttributeStatement><Attribute Name="Groups">
        <AttributeValue>ROLE_scientists</AttributeValue><AttributeValue>role_a,b</AttributeValue>
      </Attribute></AttributeStatement>
    </Assertion></p:Response>`;
}

export const samlDenial = () => `<p:Response ${NAMESPACES} ${stamp()}><Issuer>${ISSUER}</Issuer><p:Status>
  <p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Responder">
    <p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:RequestDenied"/>
  </p:StatusCode></p:Status></p:Response>`;

export const samlLogoutRequest = (name) =>
  `<p:LogoutRequest ${NAMESPACES} ${stamp()}><Issuer>${ISSUER}</Issuer><NameID>${name}</NameID></p:LogoutRequest>`;
