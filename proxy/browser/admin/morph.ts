const isSame = (one: Node, other: Node): boolean =>
  one.nodeName === other.nodeName && (one as Element).id === (other as Element).id;

function copyAttributes(shown: Element, wanted: Element): void {
  for (const name of shown.getAttributeNames()) if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
  for (const { name, value } of wanted.attributes)
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
}

/** Makes `shown` look like `wanted` and touches only what differs, so that focus, selection and scrolling stay. */
export function morph(shown: Node, wanted: Node): void {
  if (!(shown instanceof Element && wanted instanceof Element)) {
    if (shown.nodeValue !== wanted.nodeValue) shown.nodeValue = wanted.nodeValue;
    return;
  }
  copyAttributes(shown, wanted);
  const children = [...wanted.childNodes];
  const ids = new Set([...wanted.children].map(({ id }) => id));
  for (const child of [...shown.children]) if (child.id && !ids.has(child.id)) child.remove();
  for (const [index, child] of children.entries()) {
    const here = shown.childNodes[index];
    if (here && isSame(here, child)) morph(here, child);
    else shown.insertBefore(child, here ?? null);
  }
  while (shown.childNodes.length > children.length) shown.lastChild?.remove();
}
