/** This folder's public types. */
export type {
  Connection,
  VerifyCallback,
  VerifyProcedure,
  VerifySettings,
  VerifyStore,
  Version,
} from "./connection.js";
export type { Context } from "./context.js";
export type { HandshakeStatus } from "./engine/driver.js";
export type { Role } from "./engine/settings.js";
export type { ConnectionOptions } from "./engine/side.js";
export type { Awaitable } from "./engine/tasks.js";
export type { ChainVerdict } from "./features/approval.js";
export type { PreSharedKey } from "./features/psk.js";
export type { ProtocolMessage } from "./features/tracing.js";
export type { ContextOptions, VerifyOptions } from "./options.js";
