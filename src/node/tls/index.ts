/** `libssl-wasm/tls`: `node:tls` on this library. docs/guides/drop-in.md lists what differs. */
import { bundledRoots } from "../host.js";
import { convertALPNProtocols } from "./alpn.js";
import { connect, replaceable } from "./connect.js";
import { createSecureContext, SecureContext } from "./context.js";
import { getCACertificates, setDefaultCACertificates } from "./defaults.js";
import { getCiphers } from "./facts.js";
import { checkServerIdentity } from "./identity.js";
import { createSecurePair } from "./pair.js";
import { createServer, Server } from "./server.js";
import { type PublicSocket, TLSSocket as Socket, type SocketConstructor } from "./socket.js";

export type {
  Certificate,
  CipherNameAndProtocol,
  CommonConnectionOptions,
  DetailedPeerCertificate,
  EphemeralKeyInfo,
  KeyObject,
  PeerCertificate,
  PSKCallbackNegotation,
  PxfObject,
  SecureVersion,
} from "node:tls";
export type { SecureContextOptions } from "./material.js";
export type { ConnectionOptions, TLSSocketOptions, TlsOptions } from "./options.js";
export type { SecurePair } from "./pair.js";

type TLSSocket = PublicSocket;
const TLSSocket = Socket as unknown as SocketConstructor;

export const rootCertificates: readonly string[] = bundledRoots();

/** Node 24 has this. Our OpenSSL is built without compression. */
export const getCertificateCompressionAlgorithms = (): string[] => [];

const members = {
  ...{ connect, convertALPNProtocols, createSecurePair, createServer, getCACertificates, getCiphers },
  ...{
    getCertificateCompressionAlgorithms,
    rootCertificates,
    SecureContext,
    Server,
    setDefaultCACertificates,
    TLSSocket,
  },
};

const tls = Object.defineProperty(Object.assign(replaceable, members), "rootCertificates", { writable: false });

/** As with any built-in module, assign to the default export to change one. */
export const {
  CLIENT_RENEG_LIMIT,
  CLIENT_RENEG_WINDOW,
  DEFAULT_CIPHERS,
  DEFAULT_ECDH_CURVE,
  DEFAULT_MAX_VERSION,
  DEFAULT_MIN_VERSION,
} = tls;

export {
  checkServerIdentity,
  connect,
  convertALPNProtocols,
  createSecureContext,
  createSecurePair,
  createServer,
  getCACertificates,
  getCiphers,
  SecureContext,
  Server,
  setDefaultCACertificates,
  TLSSocket,
  tls as default,
};
