// A thread takes in a message in one go, which for thousands of apps is a long pause. So they travel in parts.
import { deserialize, serialize } from "node:v8";
import { giveWay, inBatches } from "../../base/slices.ts";
import { type Config, deepFreeze } from "../config.ts";

/** Plain data. Its `config` has no `holdsSecret`, since a function cannot pass between threads. */
export interface Message {
  config?: Config;
}

/** The lists that can be long. */
const LISTS = ["apps", "users"] as const;

export interface Parcel<T extends Message> {
  /** With the lists empty. */
  message: T;
  parts: Array<{ list: (typeof LISTS)[number]; bytes: Uint8Array }>;
}

export async function toParcel<T extends Message>(message: T): Promise<Parcel<T>> {
  const { config } = message;
  const parts: Parcel<T>["parts"] = [];
  if (!config) return { message, parts };
  for (const list of LISTS) {
    await inBatches<unknown>(config[list], (batch) => parts.push({ list, bytes: serialize(batch) }));
  }
  return { message: { ...message, config: { ...config, apps: [], users: [] } }, parts };
}

/** The memory that can be handed to the other thread, where it would else be copied. */
export const buffersOf = ({ parts }: Parcel<Message>): ArrayBuffer[] =>
  parts.map(({ bytes }) => bytes.buffer as ArrayBuffer);

export async function fromParcel<T extends Message>({ message, parts }: Parcel<T>): Promise<T> {
  for (const { list, bytes } of parts) {
    await giveWay();
    message.config?.[list].push(...deserialize(bytes).map(deepFreeze));
  }
  deepFreeze(message.config);
  return message;
}
