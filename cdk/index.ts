export { Berth } from "./berth.ts";
export { BerthData, type BerthDataProps } from "./data.ts";
export type { BerthProps, ProxyProps, SecretSource } from "./props.ts";
