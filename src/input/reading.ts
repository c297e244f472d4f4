import type { Shim } from "../../bindings/generated/api.js";
import type { Sys } from "../../bindings/sys.js";
import type { Ptr } from "../../bindings/types.js";
import { withinBudget } from "../core/allocation.js";
import { causeOf, takeErrors } from "../core/error-queue.js";
import type { InputError } from "../core/errors.js";
import type { Scope } from "../core/scope.js";
import { grouped, MAX_ITERATIONS, MAX_OBJECTS } from "./limits.js";
import type { Other } from "./mistakes.js";
import { Place } from "./place.js";

export type Item =
  | { kind: "certificate"; x509: Ptr<"X509"> }
  | { kind: "crl"; crl: Ptr<"X509_CRL"> }
  /** A key is decrypted only when it is wanted. `encoding` tells a key given twice from two keys. */
  | { kind: "key"; open: () => Ptr<"EVP_PKEY">; encoding?: Uint8Array }
  /** The two objects are for the making of certificates alone. */
  | ({ kind: "other"; publicKey?: Ptr<"X509_PUBKEY">; request?: Ptr<"X509_REQ"> } & Other);

/** A certificate that is merely large gets room in proportion, on top of the budget for a peer's input. */
const ROOM_PER_BYTE = 32;

export class Reading {
  readonly sys: Sys;
  readonly shim: Shim;
  readonly items: Item[] = [];
  readonly #whole: Place;
  #iterations = 0;
  #library: Ptr<"OSSL_LIB_CTX"> | undefined;

  constructor(
    readonly scope: Scope,
    option: string,
    readonly passphrase: string | undefined,
    /** The one such thing that is wanted. A PEM block of any other is passed over unread. */
    readonly wanted?: Other,
  ) {
    this.sys = scope.sys;
    this.shim = scope.runtime.shim;
    this.#whole = new Place(option);
  }

  /** `size` is that of a certificate's DER, where it is at hand. */
  add(item: Item, size?: number): void {
    this.expect(1);
    this.items.push(item);
    if (item.kind !== "certificate") return;
    // OpenSSL decodes extensions on first use, and if memory runs out then, marks the certificate invalid for good.
    const room = ROOM_PER_BYTE * (size ?? this.scope.must(this.sys.i2d_X509(item.x509)).length);
    withinBudget(this.scope.runtime, room, () => this.sys.X509_check_purpose(item.x509, -1, 0));
    this.sys.ERR_clear_error();
  }

  /** Refuses before the work of parsing, if `count` more objects would be too many. */
  expect(count: number): void {
    if (this.items.length + count <= MAX_OBJECTS) return;
    throw this.#whole.refuse(
      `holds more than the limit of ${grouped(MAX_OBJECTS)} certificates, CRLs and keys: pass only those that are needed`,
    );
  }

  /** Counts a key derivation before it is run. A negative cost is one that couldn't be read. */
  charge(place: Place, cost: number): void {
    if (cost < 0) throw this.damaged(place, "its encryption is of no known kind");
    this.#iterations += cost;
    if (this.#iterations <= MAX_ITERATIONS) return;
    throw place.refuse(
      `asks for more key-derivation iterations than the limit of ${grouped(MAX_ITERATIONS)}: encrypt it again with fewer`,
    );
  }

  damaged(place: Place, how: string): InputError {
    const errors = takeErrors(this.sys);
    const cause = errors.length > 0 ? ` (${causeOf(errors)})` : "";
    return place.refuse(`is damaged: ${how}${cause}. Get a fresh copy of it`, errors);
  }

  /**
   * Runs `decrypt` in a library context of its own, the only one that has the legacy provider (RC2, RC4, DES). It is
   * made the default because `PEM_do_header` takes no other. `decrypt` must make no key or certificate, which would
   * stay tied to it.
   */
  withOldCiphers<T>(decrypt: () => T): T {
    const { scope, shim } = this;
    if (!this.#library) {
      const library = scope.own(shim.OSSL_LIB_CTX_new(), shim.OSSL_LIB_CTX_free);
      for (const name of ["default", "legacy"])
        scope.own(shim.OSSL_PROVIDER_load(library, name), shim.OSSL_PROVIDER_unload);
      this.#library = library;
    }
    const usual = scope.must(shim.OSSL_LIB_CTX_set0_default(this.#library));
    try {
      return decrypt();
    } finally {
      shim.OSSL_LIB_CTX_set0_default(usual);
    }
  }
}
