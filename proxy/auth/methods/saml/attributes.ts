import { childrenOf, elementsIn, type XmlElement } from "./xml.ts";

/**
 * The text values of a verified assertion's attributes, by name. Keycloak sends one element for each role, of which
 * node-saml keeps only the last.
 */
export function attributesIn(document: XmlElement): Record<string, string[]> {
  const attributes = new Map<string, string[]>();
  const elements = childrenOf(document, "Assertion")
    .flatMap((assertion) => childrenOf(assertion, "AttributeStatement"))
    .flatMap((statement) => childrenOf(statement, "Attribute"));
  for (const attribute of elements) {
    const name = attribute.getAttribute("Name");
    if (!name) continue;
    const values = attributes.get(name) ?? [];
    attributes.set(name, values);
    for (const value of childrenOf(attribute, "AttributeValue")) {
      if (value.textContent?.trim() && elementsIn(value, "*").length === 0) values.push(value.textContent);
    }
  }
  return Object.fromEntries(attributes);
}
