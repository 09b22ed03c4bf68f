/** ShinyProxy's API words its refusals for programmers, and scripts depend on that. The first match wins. */
const REWORDINGS: Array<[RegExp, string]> = [
  [/^forbidden$/, "You have no access to this, or it no longer exists."],
  [/^app_stopped_or_non_existent$|^Cannot stop proxy/, "This app is no longer running."],
  [/^bad request$/, "The server could not accept what was entered. Check it, and try again."],
  [/^Cannot transfer app because no userId/, "Enter the user name of the new owner."],
  [/^Cannot transfer app because the proxy is already owned/, "This app is yours already."],
  [/^Cannot transfer app because it is not in Up status/, "Only an app that is running can be transferred."],
  [
    /^No parameters provided|^Invalid number of parameters/,
    "Choose a value for each option. If none is missing, reload the page.",
  ],
  [/^Cannot report issue: no message/, "Describe what went wrong."],
  [
    /^Error while sending e-mail$/,
    "Your report could not be sent, because the mail server did not take it. Try again later.",
  ],
];

export function inPlainWords(refusal: string): string {
  return REWORDINGS.find(([pattern]) => pattern.test(refusal))?.[1] ?? refusal;
}
