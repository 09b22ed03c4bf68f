import { asText, asTexts, evaluateWith } from "../evaluate.ts";
import { split } from "../java/regex/operations.ts";
import type { Text } from "../java/text.ts";
import type { Roots } from "../roots/roots.ts";
import { checkNotSmuggled, checkOneLine, refuse, userTextHas } from "./refusal.ts";

const WINDOWS_PATH = /^(?:[a-z]:[\\/]|\\\\)/i;

/** A user's text may name one entry of the directory that the operator chose, and nothing else. */
export function checkPath(path: Text, place: string): void {
  if (!path.fromUser) return;
  checkOneLine(path, place);
  if (userTextHas(path, /\//)) refuse(place, 'it holds a "/"');
  // Elsewhere a backslash is an ordinary character, and names such as DOMAIN\user have one.
  if (WINDOWS_PATH.test(path.value) && userTextHas(path, /\\/)) refuse(place, 'it holds a "\\"');
  for (const name of split(path, "[/\\\\]", -1).filter(({ fromUser }) => fromUser)) {
    if (name.value.trim() === "") refuse(place, "it is empty or missing, which would select the parent directory");
    if (/^\.\.? *$/.test(name.value)) refuse(place, 'it makes a directory name "." or ".."');
  }
}

function checkVolume(volume: Text): void {
  if (!volume.fromUser) return;
  const place = "a volume";
  checkNotSmuggled(volume, place);
  if (userTextHas(volume, /:/)) refuse(place, 'it holds a ":", which would add a target or a mount option');
  // The colon of a drive letter separates nothing.
  const fields = split(volume, "(?<!^[a-zA-Z](?=:[/\\\\].*:)|:[a-zA-Z](?=:\\\\)):", -1);
  for (const path of fields.slice(0, 2)) checkPath(path, place);
  if (fields.slice(2).some((options) => options.userPieces.some((piece) => !["", "ro", "rw"].includes(piece)))) {
    refuse(place, "among mount options it can only be ro or rw");
  }
}

/** As `evaluateToList`, for `source:target[:options]` entries. */
export function evaluateVolume(templates: string | readonly string[], roots: Roots): string[] {
  return [templates].flat().flatMap((template) =>
    evaluateWith(template, roots, (value) =>
      asTexts(value).map((volume) => {
        checkVolume(volume);
        return volume.value;
      }),
    ),
  );
}

/** As `evaluateToString`, for the path of a file or directory. */
export function evaluatePath(template: string, roots: Roots): string {
  return evaluateWith(template, roots, (value) => {
    const path = asText(value);
    checkPath(path, "a path");
    return path.value;
  });
}
