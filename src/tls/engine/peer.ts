/** What is known of who the peer is: what it has claimed, and what it has proved. */
import { X509_V_OK } from "../../../bindings/generated/constants.js";
import type { Verdict } from "../../verify/verification.js";
import type { LazyCertificate } from "../../x509/certificate.js";

/** A chain and what verification made of it. */
export interface Credentials extends Omit<Verdict, "builtInAccepted"> {
  /** As the peer sent it, leaf first. */
  sent: LazyCertificate[];
  fetched: Uint8Array[];
  hostSettled: boolean;
  /** Why it was refused, where OpenSSL's words for the error don't say enough. */
  remark?: string;
  /** The chain passed, and the check of its OCSP staple didn't. */
  stapleFailed?: boolean;
}

export const isVerified = (credentials: Credentials | undefined): boolean =>
  credentials?.ok === true && credentials.error === X509_V_OK && credentials.hostSettled;

/** A replaced procedure may not have built a chain. */
export const bestChain = (credentials: Credentials | undefined): LazyCertificate[] =>
  (credentials?.chain.length ? credentials.chain : credentials?.sent) ?? [];

export class Peer {
  /** A client's copy of the OCSP response. OpenSSL drops its own at a later certificate request, or a resumed renegotiation. */
  staple: Uint8Array | undefined;
  #proven: Credentials | undefined;
  #claimed: Credentials | undefined;
  #pskIdentity: string | undefined;
  #asked = false;
  #unapproved = false;
  #negotiated = false;
  #exchanges = 0;

  /** The last credentials whose key the peer has proved, by its Finished. */
  get proven(): Credentials | undefined {
    return this.#proven;
  }

  /** Those of the exchange under way. Anybody can send any certificate, so they mean nothing yet. */
  get claimed(): Credentials | undefined {
    return this.#claimed;
  }

  /** A server has sent a certificate request whose answer isn't complete. */
  get asked(): boolean {
    return this.#asked;
  }

  /** `approve` has yet to accept `proven`, so no application data may pass. */
  get unapproved(): boolean {
    return this.#unapproved;
  }

  /** Whether the version and cipher are settled. */
  get negotiated(): boolean {
    return this.#negotiated;
  }

  /** How many handshakes and answers to certificate requests the peer has finished. */
  get exchanges(): number {
    return this.#exchanges;
  }

  get pskIdentity(): string | undefined {
    return this.#pskIdentity;
  }

  /** A certificate, if there is one, has to pass even beside a pre-shared key. */
  get verified(): boolean {
    return this.#proven ? isVerified(this.#proven) : this.#pskIdentity !== undefined;
  }

  get authenticated(): boolean {
    return !this.#unapproved && this.verified;
  }

  provedKey(identity: string | undefined): void {
    this.#pskIdentity = identity;
  }

  setAsked(asked: boolean): void {
    this.#asked = asked;
  }

  setUnapproved(unapproved: boolean): void {
    this.#unapproved = unapproved;
  }

  chainArrived(): void {
    this.#negotiated = true;
  }

  claim(credentials: Credentials | undefined): void {
    this.#claimed = credentials;
  }

  /** The peer's Finished has been checked. */
  finished(proven: Credentials | undefined): void {
    [this.#proven, this.#claimed, this.#asked, this.#negotiated] = [proven, undefined, false, true];
    this.#exchanges++;
  }

  /** The connection has failed. If that was in the middle of an exchange, nothing proved before vouches for it. */
  failed(established: boolean): void {
    if (!established || this.#claimed || this.#asked) this.#unapproved = true;
    [this.#claimed, this.#asked] = [undefined, false];
  }
}
