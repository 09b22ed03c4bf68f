import { DOMParser } from "@xmldom/xmldom";

/** The part of a DOM element that is needed here. The server is compiled without the browser's types. */
export interface XmlElement {
  readonly textContent: string | null;
  readonly parentNode: unknown;
  readonly localName?: string;
  readonly childNodes: ArrayLike<XmlElement>;
  getAttribute(name: string): string | null;
  getElementsByTagNameNS(namespace: string, name: string): ArrayLike<XmlElement>;
}

export function parseXml(text: string): XmlElement {
  const refuse = (): never => {
    throw new Error("it is not well-formed XML");
  };
  const parser = new DOMParser({ errorHandler: { warning: () => {}, error: refuse, fatalError: refuse } });
  return parser.parseFromString(text, "text/xml") as unknown as XmlElement;
}

export function childrenOf(parent: XmlElement, name: string): XmlElement[] {
  return Array.from(parent.childNodes).filter(({ localName }) => localName === name);
}

/** The elements of that name at any depth, whatever their prefix. */
export function elementsIn(parent: XmlElement, name: string): XmlElement[] {
  return Array.from(parent.getElementsByTagNameNS("*", name));
}
