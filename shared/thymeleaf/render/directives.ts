import { unescapeHtml } from "../markup/escape.ts";
import type { Block } from "../markup/inline.ts";
import type { Attribute, Element } from "../markup/tree.ts";

/** The attributes of one element apply in this order, however they are written. `*` is any other, which sets itself. */
const ORDER =
  "insert replace include each switch case if sec:authorize sec:authorize-expr unless object with attr attrprepend " +
  "attrappend alt-title lang-xmllang method * inline classappend styleappend text sec:authentication utext fragment " +
  "assert remove ref";

/** An attribute that the engine acts on. */
export interface Directive extends Attribute {
  /** `text` for `th:text`. Those of other dialects keep their prefix. */
  action: string;
  /** The value, unescaped. */
  source: string;
}

const found = new WeakMap<Element | Block, Directive[]>();

export function directivesOf(element: Element | Block): readonly Directive[] {
  let directives = found.get(element);
  if (!directives) {
    directives = element.attributes
      .filter(({ key }) => /^(?:th:|sec:|layout:|data-layout-(?:decorat|fragment)|xmlns:(?:th|sec)$)/.test(key))
      .map((each) => ({ ...each, action: each.key.replace(/^th:/, ""), source: unescapeHtml(each.value) }))
      .sort((one, other) => rank(one) - rank(other));
    found.set(element, directives);
  }
  return directives;
}

function rank({ action }: Directive): number {
  const order = ORDER.split(" ");
  return order.indexOf(order.includes(action) ? action : "*");
}

/** Why the directive cannot be used, if so. */
export function refusalOf({ key, name }: Directive): string | undefined {
  if (/^(?:data-)?layout/.test(key))
    return `${name} belongs to the Layout Dialect, which is not supported. Use th:replace with a fragment that takes parameters.`;
  if (/^th:(?:field|errors|errorclass)$/.test(key))
    return `${name} needs a form object of Spring's, which no page has. Use th:name and th:value.`;
  if (/^sec:(?!authorize(?:-expr)?$|authentication$)/.test(key)) return `${name} is not supported. Use sec:authorize.`;
  return undefined;
}

/** The events that Thymeleaf knows. It takes any other `th:on…` for a plain attribute. */
const HANDLER =
  /^on(?:abort|(?:after|before)print|(?:before)?unload|blur|canplay(?:through)?|(?:duration|form|hash|rate|readystate|volume)?change|(?:dbl)?click|contextmenu|drag(?:end|enter|leave|over|start)?|drop|emptied|ended|error|focus|(?:form)?input|invalid|key(?:down|press|up)|load(?:eddata|edmetadata|start)?|message|mouse(?:down|move|out|over|up|wheel)|o(?:ff|n)line|pause|play(?:ing)?|popstate|progress|redo|reset|resize|scroll|seek(?:ed|ing)|select|show|stalled|storage|submit|suspend|timeupdate|undo|waiting)$/;

export const isHandler = (action: string): boolean => HANDLER.test(action);

export const isRemoval = (word: string): boolean => /^(?:all|all-but-first|body|tags?|none)$/.test(word);
export const REMOVALS = "th:remove takes all, all-but-first, body, tag or none.";
export const INLINE_MODES = "th:inline takes text, javascript, css or none.";
