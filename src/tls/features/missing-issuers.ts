/** `verify.fetchIssuer`: completes a server's chain before it is verified. */
import { X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY } from "../../../bindings/generated/constants.js";
import type { Ptr } from "../../../bindings/types.js";
import { sameBytes } from "../../core/bytes.js";
import { aFunction } from "../../core/options.js";
import { type Scope, scoped } from "../../core/scope.js";
import { type Input, readCertificates } from "../../input/index.js";
import { membersOf, newStoreContext } from "../../verify/verification.js";
import { Certificate, decodeX509 } from "../../x509/certificate.js";
import type { Endpoint } from "../engine/endpoint.js";
import { option } from "../engine/settings.js";
import type { Awaitable } from "../engine/tasks.js";

export const issuerOptions = {
  /** Client: supplies the missing issuer of `certificate`. What it returns is not trusted. */
  fetchIssuer: option<(certificate: Certificate) => Awaitable<Input | undefined>>({
    check: aFunction,
    role: "client",
    kept: true,
  }),
};

/** The server chooses the URLs, so it must not be able to keep a client fetching. */
const MAX_ROUNDS = 4;

export class MissingIssuers {
  /** DER, never trusted. */
  readonly #fetched: Uint8Array[] = [];
  #roundsLeft = MAX_ROUNDS;

  constructor(private readonly endpoint: Endpoint) {}

  /** Returns false if the handshake has to wait for `fetchIssuer`. */
  complete(scope: Scope, store: Ptr<"X509_STORE_CTX">): boolean {
    const { runtime, settings, tasks } = this.endpoint;
    const fetchIssuer = settings.get(issuerOptions.fetchIssuer);
    this.#offerTo(scope, store);
    const orphan = fetchIssuer && this.#nextOrphan(scope, store);
    if (!fetchIssuer || !orphan) return true;
    tasks.ask(
      () => fetchIssuer(orphan),
      (answer) => scoped(runtime, (later) => this.#add(later, answer)),
    );
    return false;
  }

  /** Adds what has been fetched to the untrusted certificates of `store`, for as long as the scope lasts. */
  #offerTo(scope: Scope, store: Ptr<"X509_STORE_CTX">): void {
    if (this.#fetched.length === 0) return;
    const { sys } = scope;
    const sent = sys.X509_STORE_CTX_get0_untrusted(store);
    const all = scope.stack([...membersOf(scope, sent), ...this.#fetched.map((der) => decodeX509(scope, der))]);
    sys.X509_STORE_CTX_set0_untrusted(store, all);
    scope.own(store, () => sys.X509_STORE_CTX_set0_untrusted(store, sent));
  }

  /**
   * The certificate whose issuer is worth asking for. It builds the chain in a context of its own, so that the user's
   * callback never sees, or accepts, an error that a fetch would have cured.
   */
  #nextOrphan(scope: Scope, store: Ptr<"X509_STORE_CTX">): Certificate | undefined {
    if (this.#roundsLeft === 0) return undefined;
    const { sys } = scope;
    const untrusted = membersOf(scope, sys.X509_STORE_CTX_get0_untrusted(store));
    const probe = newStoreContext(
      scope,
      sys.X509_STORE_CTX_get0_store(store),
      sys.X509_STORE_CTX_get0_cert(store),
      untrusted,
    );
    scope.must(sys.X509_VERIFY_PARAM_set1(sys.X509_STORE_CTX_get0_param(probe), sys.X509_STORE_CTX_get0_param(store)));
    // The chain is built before the first call, so stopping there spares the signature checks.
    sys.X509_STORE_CTX_set_verify_cb(probe, () => 0);
    sys.X509_verify_cert(probe);
    sys.ERR_clear_error();
    if (sys.X509_STORE_CTX_get_error(probe) !== X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY) return undefined;
    this.#roundsLeft--;
    return Certificate.read(scope.runtime, scope.must(sys.X509_STORE_CTX_get_current_cert(probe)));
  }

  /** Takes `fetchIssuer`'s answer. One with nothing new ends the search. */
  #add(scope: Scope, answer: Input = []): void {
    const news = readCertificates(scope, "verify.fetchIssuer", answer)
      .map((x509) => scope.must(scope.sys.i2d_X509(x509)))
      .filter((der) => !this.#fetched.some((known) => sameBytes(known, der)));
    if (news.length === 0) this.#roundsLeft = 0;
    this.#fetched.push(...news);
  }
}
