import type { Callbacks } from "./generated/api.js";

export type { ExDataIndex, Ptr, Ref } from "./values.js";
export type { Callbacks };
export type Slot = keyof Callbacks;
