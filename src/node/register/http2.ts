/** Makes `node:http2` take this library's sockets and servers for TLS ones. */
import http2 from "node:http2";
import { Socket } from "node:net";
import { Duplex } from "node:stream";
import { CARRIER } from "../secured.js";
import { Server } from "../tls/server.js";
import { TLSSocket } from "../tls/socket.js";

type Wrapper = new (stream: Duplex) => Socket & { _handle: unknown };

/** What a session does to a stream that has no native handle: it marks it as its own, and wraps it in a class. */
function probe(): { mark: PropertyKey | undefined; Wrapper: Wrapper } {
  const stream = new Duplex({ read() {}, write: (_chunk, _encoding, written) => written() });
  const session = http2.connect("http://localhost", { createConnection: () => stream }).on("error", () => {});
  const mark = Reflect.ownKeys(stream).find((key) => Reflect.get(stream, key) === session);
  const Wrapper = Object.getPrototypeOf(session.socket).constructor;
  session.destroy();
  return { mark, Wrapper };
}

/** The wrapper's handle, on the socket itself. `session.socket` would otherwise be the wrapper, which knows nothing of TLS. */
function lendHandle(socket: TLSSocket, Wrapper: Wrapper): void {
  const before = socket.listeners("data");
  // The session first reads what is buffered, which the wrapper must not pass on a second time.
  process.nextTick(() => added.map((listener) => socket.on("data", listener as () => void)));
  const { _handle } = new Wrapper(socket).on("error", () => {});
  const added = socket.listeners("data").filter((listener) => !before.includes(listener));
  for (const listener of added) socket.off("data", listener as () => void);
  Object.assign(socket, { _handle });
}

/** http2-wrapper, and so got, finds that class when it loads: in the handle of an unused socket round a plain stream. */
function revealWrapper(Wrapper: Wrapper): void {
  const inherited = Object.getPrototypeOf(TLSSocket.prototype);
  Object.defineProperty(TLSSocket.prototype, "_handle", {
    get(this: TLSSocket) {
      const unused = !this.info && !this.destroyed && this[CARRIER] && !(this[CARRIER].raw instanceof Socket);
      return Reflect.get(inherited, "_handle", this) ?? (unused ? { _parentWrap: Wrapper.prototype } : null);
    },
    set(this: TLSSocket, handle: unknown) {
      Reflect.set(inherited, "_handle", handle, this);
    },
  });
}

/** It must run while `node:tls` is still the native one. */
export function adoptHttp2(): void {
  const SecureServer = http2.createSecureServer({ ca: [], ciphers: "DEFAULT" }).constructor;
  Object.setPrototypeOf(SecureServer, Server);
  Object.setPrototypeOf(SecureServer.prototype, Server.prototype);
  const { mark, Wrapper } = probe();
  revealWrapper(Wrapper);
  if (!mark) return;
  Object.defineProperty(TLSSocket.prototype, mark, {
    set(this: TLSSocket, value: unknown) {
      Object.defineProperty(this, mark, { value, writable: true, configurable: true });
      lendHandle(this, Wrapper);
    },
  });
}
