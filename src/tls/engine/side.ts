/** What differs between a client and a server. */
import type { Ptr } from "../../../bindings/types.js";
import type { Milestone } from "./link.js";

export interface ConnectionOptions {
  /** Client: the name or IP address that the server's certificate must have. A name is also sent as SNI. */
  host?: string | undefined;
  /** Client: accept a certificate for any host. `host`, if given, is then only sent as SNI. */
  dangerouslySkipHostCheck?: true | undefined;
  /** Client: an earlier connection's `session`, to resume. */
  session?: Uint8Array | undefined;
}

/** With what the Node layer has to say besides. */
export interface ClientOptions extends ConnectionOptions {
  /** Sent as SNI in place of the host, as it is. */
  servername?: string | undefined;
  /** While it verifies, the client refuses a server without a certificate, whatever its cipher list names. */
  neverAnonymous?: boolean;
  /** The client shows no credentials of its own, whatever the context has. The caller keeps its sessions apart. */
  withoutIdentity?: boolean;
}

export interface Side {
  readonly servername: string | undefined;
  readonly sessions?: { save(): Uint8Array | undefined; takeGranted(): Uint8Array[] };
  /** OpenSSL's whole verification procedure, for a chain that has just arrived. */
  verify(store: Ptr<"X509_STORE_CTX">): boolean;
  onMilestone(milestone: Milestone): void;
  /** Throws if the verify settings can't change now, or not to this mode. */
  beforeSettingsChange?(mode: number): void;
}
