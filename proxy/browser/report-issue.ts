import { call, type Reply } from "./api.ts";
import { onSubmit, openDialog, toast } from "./dialogs.ts";
import { state } from "./open-app/state.ts";

export function reportIssue(message: string): Promise<Reply<null>> {
  const proxyId = state.panel === "appTransferred" ? undefined : state.proxy?.id;
  return call("POST", "issue", { message, currentLocation: location.href, proxyId });
}

export function showReportIssue(): void {
  onSubmit(openDialog("reportIssueModal"), async (values) => {
    const reply = await reportIssue(String(values.get("message")));
    if (reply.ok) toast("Thank you. Your report has been sent.");
    return reply;
  });
}
