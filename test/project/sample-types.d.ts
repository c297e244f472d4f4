// What a sample in JavaScript knows, and what TypeScript would be told with a cast.
import type { ConnectionInfo } from "libssl-wasm";

declare module "node:net" {
  interface Server {
    /** The samples' servers listen on a port. */
    address(): import("node:net").AddressInfo;
  }

  /** The socket of a sample's HTTP request is a TLS one. */
  interface Socket {
    info: ConnectionInfo | undefined;
    getPeerCertificate(): import("node:tls").PeerCertificate;
  }
}
