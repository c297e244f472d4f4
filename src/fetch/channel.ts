/** What both versions of HTTP need of a connection, with TLS or without, and what the pool needs of them. */
import { isBytes, kindOf } from "../../bindings/errors.js";
import { InputError } from "../core/errors.js";
import type { ConnectionInfo } from "../streams/info.js";
import type { Pump } from "../streams/pump.js";
import type { ByteStreams } from "../streams/types.js";
import { ByteQueue } from "../tls/engine/byte-queue.js";
import type { Exchange } from "./exchange.js";
import { ignore } from "./support.js";

export interface Channel {
  tls: ConnectionInfo | undefined;
  /** The bytes are good only until the next call. */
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
  /** Whether it is known to have outlived its last response. If not, it finds out, and reports a change. */
  confirmOpen?(): boolean;
  start(exchange: Exchange): void;
  /** For one that is idle. */
  close(): Promise<void>;
}

export function plainChannel({ readable, writable }: ByteStreams): Channel {
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  return {
    tls: undefined,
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
      reader.cancel(reason).catch(ignore);
      writer.abort(reason).catch(ignore);
    },
  };
}

/** Straight on the pump, since Web Streams would need a new array for each chunk. */
export function secureChannel(pump: Pump): Channel {
  const lent = new ByteQueue();
  let written = Promise.resolve(true);
  return {
    tls: pump.info,
    async read() {
      lent.drop();
      await pump.readable();
      if (pump.input === "failed") throw pump.error;
      pump.moveTo(lent);
      return lent.length > 0 ? lent.peek() : undefined;
    },
    write(bytes) {
      written = written.then((ok) => ok && pump.write(bytes).then(() => true)).catch(() => false);
      return written;
    },
    close: async (reason) => (reason === undefined ? pump.hangUp() : pump.abort(reason)),
  };
}
