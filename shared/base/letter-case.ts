// Changes of case for the names of users and groups. Unicode's own mappings turn other characters into ordinary
// letters (`ı` into `I`, the Kelvin sign into `k`, `ß` into `SS`), which would let one name pass for another.

/** Each proxied request has a name put in lower case, and most need no care. */
const IS_ASCII = /^[ -~]*$/;
const NON_ASCII = /\P{ASCII}/gu;
/** Runs without the signs for kelvin, ångström and ohm, and the theta symbol. */
const LETTERS_WITH_OWN_LOWER_CASE = /[^\u212a\u212b\u2126\u03f4]+/g;

function capitalOf(letter: string): string {
  const capital = letter.toUpperCase();
  // Sigma has a second small form, for the end of a word.
  return capital.toLowerCase() === letter || letter === "ς" ? capital : letter;
}

/** Leaves a character whose capital belongs to another letter. */
export const upperCaseName = (name: string): string =>
  name.replace(/[a-z]+/g, (run) => run.toUpperCase()).replace(NON_ASCII, capitalOf);

/** Leaves a character whose small form belongs to another letter. Stored user keys rest on the rest. */
export const lowerCaseName = (name: string): string =>
  IS_ASCII.test(name) ? name.toLowerCase() : name.replace(LETTERS_WITH_OWN_LOWER_CASE, (run) => run.toLowerCase());
