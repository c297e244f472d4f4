/** Watching a connection: its secrets, and its protocol messages. */
import { aFunction } from "../../core/options.js";
import type { Connection } from "../connection.js";
import { current } from "../engine/endpoint.js";
import { option } from "../engine/settings.js";

/** What `SSL_CTX_set_msg_callback` reports. */
export interface ProtocolMessage {
  direction: "sent" | "received";
  version: number;
  /** `SSL3_RT_HANDSHAKE`, `SSL3_RT_ALERT` and so on, or `SSL3_RT_HEADER` for a record's header. */
  contentType: number;
  bytes: Uint8Array;
}

function logKey(_ssl: unknown, line: string): void {
  const { link, settings } = current();
  link.callUser(() => settings.get(tracingOptions.onKeylog)?.(line));
}

function showMessage(sent: number, version: number, contentType: number, bytes: Uint8Array): void {
  const { link, settings, owner } = current<Connection>();
  const message: ProtocolMessage = { direction: sent ? "sent" : "received", version, contentType, bytes };
  link.callUser(() => settings.get(tracingOptions.onMessage)?.(message, owner));
}

export const tracingOptions = {
  /** Gets each secret as a line for an SSLKEYLOGFILE. */
  onKeylog: option<(line: string) => void>({
    check: aFunction,
    kept: true,
    apply: (_, { sys, ctx }) => sys.SSL_CTX_set_keylog_callback(ctx, logKey),
  }),
  /** Sees each protocol message, decrypted. */
  onMessage: option<(message: ProtocolMessage, connection: Connection) => void>({
    check: aFunction,
    kept: true,
    apply: (_, { sys, ctx }) => sys.SSL_CTX_set_msg_callback(ctx, showMessage),
  }),
};
