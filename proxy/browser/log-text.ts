/** What a followed log shows next. After a stop the server has only the last lines, or none, so what is shown stays. */
export function continueLog(shown: string, next: string): string {
  if (shown === "" || next === "") return shown || next;
  const [before, after] = [shown.split("\n"), next.split("\n")];
  if (after.length >= before.length) return next;
  for (let overlap = after.length; overlap > 0; overlap--) {
    const fits = before.slice(-overlap).every((line, index) => line === after[index]);
    if (fits) return [...before, ...after.slice(overlap)].join("\n");
  }
  return next;
}
