/** `verify.approve`: the user's veto, which may take its time. */
import {
  SSL_AD_HANDSHAKE_FAILURE,
  SSL_VERIFY_NONE,
  X509_V_ERR_APPLICATION_VERIFICATION,
  X509_V_OK,
} from "../../../bindings/generated/constants.js";
import { sameBytes } from "../../core/bytes.js";
import { InputError } from "../../core/errors.js";
import { aFunction } from "../../core/options.js";
import { checkedAnswer } from "../../verify/verification.js";
import { type Certificate, certificatesOf, type LazyCertificate } from "../../x509/certificate.js";
import type { Connection } from "../connection.js";
import type { Endpoint } from "../engine/endpoint.js";
import { refusalError } from "../engine/failure.js";
import { bestChain, type Credentials, isVerified } from "../engine/peer.js";
import { type ModeGuard, option } from "../engine/settings.js";
import type { Awaitable } from "../engine/tasks.js";

/** What verification made of the chain that `approve` is shown. */
export interface ChainVerdict {
  /** False if the peer sent no certificate, or if a callback or `rejectUnauthorized: false` let an error pass. */
  verified: boolean;
  /** The `X509_V_ERR_` value, or 0. */
  error: number;
  errorString: string;
}

const needsVerification: ModeGuard = (mode, source) => {
  if (mode !== SSL_VERIFY_NONE) return;
  throw new InputError(source, "is SSL_VERIFY_NONE, under which approve would never run: use SSL_VERIFY_PEER");
};

export const approvalOptions = {
  /** A veto over a chain that verification has let through. No application data passes before it says `true`. */
  approve: option<(chain: Certificate[], connection: Connection, verdict: ChainVerdict) => Awaitable<boolean>>({
    check: aFunction,
    kept: true,
    apply(_, { guardMode, checksPeer }) {
      guardMode(needsVerification);
      checksPeer();
    },
  }),
};

const sameChain = (a: LazyCertificate[], b: LazyCertificate[]): boolean =>
  a.length === b.length && a.every(({ der }, index) => sameBytes(der, b[index]?.der ?? new Uint8Array(0)));

export class Approval {
  /** The answer in this exchange: a saved session's chain is often sent again, and one prompt is enough. */
  #answer: { chain: LazyCertificate[]; approved: boolean } | undefined;

  constructor(private readonly endpoint: Endpoint<Connection>) {}

  get wanted(): boolean {
    return this.endpoint.settings.get(approvalOptions.approve) !== undefined;
  }

  /** After the peer's Finished. If its credentials are `due` for approval, data is held back until they have it. */
  finished(due: boolean): void {
    const { peer } = this.endpoint;
    this.#answer = undefined;
    if (!due || !this.wanted) return;
    peer.setUnapproved(true);
    this.require(peer.proven, () => {
      peer.setUnapproved(false);
      this.#answer = undefined;
    });
  }

  /** A refusal ends the connection. */
  require(credentials: Credentials | undefined, onApproved?: () => void): void {
    this.ask(credentials, (approved) => {
      if (approved) return onApproved?.();
      this.#veto();
      throw refusalError(this.endpoint, bestChain(credentials), 0, "approve refused the peer");
    });
  }

  ask(credentials: Credentials | undefined, then: (approved: boolean) => void): void {
    const { runtime, tasks, settings, owner, peer } = this.endpoint;
    const [chain, error] = [bestChain(credentials), credentials?.error ?? X509_V_OK];
    const errorString = runtime.sys.X509_verify_cert_error_string(error) ?? "";
    const verdict = { verified: credentials ? isVerified(credentials) : peer.verified, error, errorString };
    const known = this.#answer && sameChain(this.#answer.chain, chain) ? this.#answer.approved : undefined;
    tasks.ask(
      () => known ?? settings.get(approvalOptions.approve)?.(certificatesOf(chain), owner, verdict),
      (answer) => {
        if (typeof answer !== "boolean") this.#veto();
        this.#answer = { chain, approved: checkedAnswer("verify.approve", answer) };
        then(this.#answer.approved);
      },
      () => this.#veto(),
    );
  }

  /** What OpenSSL does when a callback sets this error and refuses. */
  #veto(): void {
    const { runtime, link } = this.endpoint;
    runtime.sys.SSL_set_verify_result(link.ssl, X509_V_ERR_APPLICATION_VERIFICATION);
    link.abort(SSL_AD_HANDSHAKE_FAILURE);
  }
}
