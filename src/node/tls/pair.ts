/** `createSecurePair`, which Node deprecated long ago, and dropped in release 24. */
import { EventEmitter } from "node:events";
import { Duplex } from "node:stream";
import type node from "node:tls";
import { createSecureContext } from "./context.js";
import { deprecated } from "./errors.js";
import type { TLSSocketOptions } from "./options.js";
import { type PublicSocket, TLSSocket } from "./socket.js";

/** What is written to one comes out of the other. */
function joinedStreams(): [Duplex, Duplex] {
  const waiting: ((() => void) | undefined)[] = [];
  const end = (own: 0 | 1): Duplex =>
    new Duplex({
      read() {
        const written = waiting[own];
        waiting[own] = undefined;
        written?.();
      },
      write(chunk, _, written) {
        if (ends[1 - own]?.push(chunk)) written();
        else waiting[1 - own] = written;
      },
      final(done) {
        ends[1 - own]?.push(null);
        done();
      },
    });
  const ends: [Duplex, Duplex] = [end(0), end(1)];
  return ends;
}

export interface SecurePair extends EventEmitter {
  /** It is only a Duplex, whatever Node's types say. */
  encrypted: PublicSocket;
  cleartext: PublicSocket;
  credentials: node.SecureContext;
  destroy(): void;
}

export function createSecurePair(
  context?: node.SecureContext,
  isServer = false,
  requestCert = !isServer,
  rejectUnauthorized = false,
  options: TLSSocketOptions = {},
): SecurePair {
  deprecated("DEP0064", "tls.createSecurePair() is deprecated. Please use tls.TLSSocket instead.");
  const [encrypted, inner] = joinedStreams();
  const credentials = context ?? createSecureContext();
  const cleartext = new TLSSocket(inner, {
    secureContext: credentials,
    isServer,
    requestCert,
    rejectUnauthorized,
    ...options,
  });
  const destroy = (): void => {
    cleartext.destroy();
    encrypted.destroy();
  };
  const pair = Object.assign(new EventEmitter(), {
    encrypted: encrypted as PublicSocket,
    cleartext: cleartext as unknown as PublicSocket,
    credentials,
    destroy,
  });
  cleartext.once("secure", () => pair.emit("secure"));
  return pair;
}
