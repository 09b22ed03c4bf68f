import { call, type Reply } from "../api.ts";
import { askToConfirm, toast } from "../dialogs.ts";
import { refresh } from "./live.ts";

export interface AdminAction<Data> {
  /** Asked first. Without it the call is made at once. */
  confirm?: Parameters<typeof askToConfirm>[0];
  method: string;
  /** Below `/api/v1/`, with its parts encoded. */
  path: string;
  body?: unknown;
  /** What the toast says when it has worked. */
  done: string | ((data: Data) => string);
}

const underWay = new Set<string>();

/**
 * Confirms, calls the API, toasts the result or the API's reason, and refreshes the page's live regions. Undefined when
 * nothing was sent: the admin declined, or the same action is still under way, as after a double click.
 */
export async function act<Data = null>(action: AdminAction<Data>): Promise<Reply<Data> | undefined> {
  const { confirm, method, path, body, done } = action;
  const key = JSON.stringify([method, path, body]);
  if (underWay.has(key)) return undefined;
  underWay.add(key);
  try {
    if (confirm && !(await askToConfirm(confirm))) return undefined;
    const reply = await call<Data>(method, `api/v1/${path}`, body);
    if (!reply.ok) toast(reply.reference ? `${reply.message} Reference: ${reply.reference}` : reply.message);
    else toast(typeof done === "string" ? done : done(reply.data));
    await refresh();
    return reply;
  } finally {
    underWay.delete(key);
  }
}
