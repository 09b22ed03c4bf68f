export { Berth } from "./berth.ts";
export { BerthData } from "./data.ts";
export type { BerthDataProps } from "./data-props.ts";
export type { BerthProps, ProxyProps, SecretSource } from "./props.ts";
