import { randomBytes } from "node:crypto";

const writer = randomBytes(4).toString("hex");
let written = 0;

/** Ids sort by time, and those of one process and one millisecond in the order in which they were made. */
export const idAt = (at: number): string => `${at}-${writer}${(written++).toString(36).padStart(7, "0")}`;
