// Asks the type checker which keys of the schema the source reads. A name alone proves nothing: many keys share one.
import { isBindingElement, isObjectBindingPattern, isPropertyAccessExpression } from "typescript/ast/is";
import { API } from "typescript/sync";
import { packagePath } from "../../shared/base/package-path.ts";

/** A key's property is declared once, in the schema, however many types it passes through. */
const placesOf = (symbol) => symbol?.declarations.map(({ path, index }) => `${path} ${index}`) ?? [];

/** The properties of that name which the type has, or any member of it that is a union. */
function propertiesOf(checker, type, name) {
  const members = type.isUnionType() ? type.getTypes() : [type];
  return members.flatMap((member) => checker.getPropertyOfType(member, name) ?? []);
}

function placesReadIn(checker, file, names, places) {
  const visit = (node) => {
    if (isPropertyAccessExpression(node) && names.has(node.name.text)) {
      for (const place of placesOf(checker.getSymbolAtLocation(node.name))) places.add(place);
    } else if (isBindingElement(node) && isObjectBindingPattern(node.parent) && !node.dotDotDotToken) {
      const name = (node.propertyName ?? node.name).text;
      const properties = names.has(name) ? propertiesOf(checker, checker.getTypeAtLocation(node.parent), name) : [];
      for (const place of properties.flatMap(placesOf)) places.add(place);
    }
    node.forEachChild(visit);
  };
  visit(file);
}

function placesAt(checker, type, [name, ...rest]) {
  const present = checker.getNonNullableType(type);
  if (name === "*") return placesAt(checker, checker.getTypeArguments(present)[0], rest);
  const property = checker.getPropertyOfType(present, name);
  return rest.length === 0 ? placesOf(property) : placesAt(checker, checker.getTypeOfSymbol(property), rest);
}

/** Those of `keys`, which are entries of `allKeys`, that no source file reads. Files that match `leftOut` do not count. */
export function unreadKeys(keys, leftOut) {
  const api = new API({ cwd: packagePath() });
  try {
    const tsconfig = packagePath("tsconfig.json");
    const { program, checker } = api.createSnapshot({ openProjects: [tsconfig] }).getConfiguredProject(tsconfig);
    const names = new Set(keys.map(({ path }) => path.at(-1)));
    const read = new Set();
    for (const name of program.getRootFileNames().filter((each) => !leftOut.test(each))) {
      placesReadIn(checker, program.getSourceFile(name), names, read);
    }
    const root = checker.getSymbolAtLocation(program.getSourceFile(packagePath("shared/config/schema/root.ts")));
    const settings = checker.getDeclaredTypeOfSymbol(checker.getMemberInModuleExports(root, "Settings"));
    return keys
      .filter(({ path }) => !placesAt(checker, settings, path).some((place) => read.has(place)))
      .map(({ key }) => key);
  } finally {
    api.close();
  }
}
