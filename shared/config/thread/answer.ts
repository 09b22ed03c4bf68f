import { parentPort, workerData } from "node:worker_threads";
import { describeError } from "../../base/errors.ts";
import { buffersOf, fromParcel, type Message, type Parcel, toParcel } from "./parcel.ts";

export type Answer<Result extends Message> = Parcel<Result> | { thrown: string };

/** All that the script of a `ReaderThread` does. The thread then ends. */
export async function answerWith<Request extends Message>(read: (request: Request) => Message): Promise<void> {
  const request = await fromParcel<Request>(workerData);
  try {
    const parcel = await toParcel(read(request));
    parentPort?.postMessage(parcel, buffersOf(parcel));
  } catch (error) {
    parentPort?.postMessage({ thrown: describeError(error) });
  }
}
