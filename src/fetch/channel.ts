/** What both versions of HTTP need of a connection, with TLS or without, and what the pool needs of them. */
import { isBytes, kindOf } from "../../bindings/errors.js";
import { InputError } from "../core/errors.js";
import type { ConnectionInfo } from "../streams/info.js";
import type { ByteStreams } from "../streams/types.js";
import type { Exchange } from "./exchange.js";
import { ignore } from "./support.js";

export interface Channel {
  tls: ConnectionInfo | undefined;
  read(): Promise<Uint8Array | undefined>;
  /** Resolves to whether it worked. The reason for a failure comes from `read`, behind any answer that is on its way. */
  write(bytes: Uint8Array): Promise<boolean>;
  /** Without a reason, TLS sends close_notify. */
  close(reason?: unknown): Promise<void>;
}

export interface Carrier {
  readonly multiplexed: boolean;
  /** It takes no more requests, ever. */
  readonly spent: boolean;
  /** Why the connection ended, if it did. */
  readonly failure: unknown;
  readonly idle: boolean;
  readonly hasRoom: boolean;
  /** For how many milliseconds the server has said that it keeps an idle connection. */
  readonly patience?: number | undefined;
  start(exchange: Exchange): void;
  /** For one that is idle. */
  close(): Promise<void>;
}

export function channelOf({ readable, writable }: ByteStreams, tls?: ConnectionInfo): Channel {
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  return {
    tls,
    async read() {
      const { done, value } = await reader.read();
      if (done || isBytes(value)) return done ? undefined : value;
      throw new InputError("dial", `must give streams of Uint8Arrays, but gave ${kindOf(value)}`);
    },
    write: (bytes) =>
      writer.write(bytes).then(
        () => true,
        () => false,
      ),
    async close(reason) {
      const cancelled = reader.cancel(reason).catch(ignore);
      if (tls) await cancelled;
      // Cancelling does nothing to a stream that the peer has ended.
      const graceful = tls && reason === undefined && Number(writer.desiredSize) > 0;
      (graceful ? writer.close() : writer.abort(reason)).catch(ignore);
    },
  };
}
