/** Completes `sys` with the functions whose JavaScript form isn't a matter of converting arguments. */
import { kindOf } from "./errors.js";
import { type Generated, inheritedSlots, type Shim } from "./generated/api.js";
import {
  BIO_FLAGS_NONCLEAR_RST,
  CRYPTO_EX_INDEX_SSL,
  CRYPTO_EX_INDEX_SSL_CTX,
  CRYPTO_EX_INDEX_X509_STORE,
  CRYPTO_EX_INDEX_X509_STORE_CTX,
  EVP_MAX_MD_SIZE,
  SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER,
} from "./generated/constants.js";
import { fromUtf8, type Heap, toUtf8 } from "./heap.js";
import type { Owners } from "./owners.js";
import type { Callbacks, ExDataIndex, Ptr, Ref } from "./types.js";

type Maybe<T extends string> = Ptr<T> | null;

/** ex_data holds JavaScript values, which need no new, dup or free function; those arguments must be `null`. */
type NewIndex = <T = unknown>(
  argl?: number,
  argp?: unknown,
  newFunc?: null,
  dupFunc?: null,
  freeFunc?: null,
) => ExDataIndex<T>;

type ExDataFunctions<C extends string> = Record<`${C}_get_ex_new_index`, NewIndex> &
  Record<`${C}_set_ex_data`, <T>(object: Maybe<C>, index: ExDataIndex<T>, data: T | null) => number> &
  Record<`${C}_get_ex_data`, <T>(object: Maybe<C>, index: ExDataIndex<T>) => T | null>;

interface HandWritten
  extends ExDataFunctions<"SSL">,
    ExDataFunctions<"SSL_CTX">,
    ExDataFunctions<"X509_STORE">,
    ExDataFunctions<"X509_STORE_CTX"> {
  SSL_get_ex_data_X509_STORE_CTX_idx(): ExDataIndex<Ptr<"SSL">>;
  SSL_set_app_data(ssl: Maybe<"SSL">, data: unknown): number;
  SSL_get_app_data(ssl: Maybe<"SSL">): unknown;
  SSL_CTX_set_app_data(ctx: Maybe<"SSL_CTX">, data: unknown): number;
  SSL_CTX_get_app_data(ctx: Maybe<"SSL_CTX">): unknown;
  SSL_CTX_get_verify_callback(ctx: Maybe<"SSL_CTX">): Callbacks["verify"] | null;
  SSL_get_verify_callback(ssl: Maybe<"SSL">): Callbacks["verify"] | null;
  SSL_CTX_set_default_passwd_cb(ctx: Maybe<"SSL_CTX">, callback: Callbacks["password"] | null): void;
  SSL_CTX_set_default_passwd_cb_userdata(ctx: Maybe<"SSL_CTX">, userdata: unknown): void;
  /** The selected protocol, or `null`. */
  SSL_get0_alpn_selected(ssl: Maybe<"SSL">): Uint8Array | null;
  /** The extension's contents, or `null`. */
  SSL_client_hello_get0_ext(ssl: Maybe<"SSL">, type: number): Uint8Array | null;
  /** Reads from a copy of the bytes, since C can't point into JavaScript's memory. */
  BIO_new_mem_buf(contents: Uint8Array, length?: number): Maybe<"BIO">;
  /** A copy of the stapled response, or `null`. */
  SSL_get_tlsext_status_ocsp_resp(ssl: Maybe<"SSL">): Uint8Array | null;
  /** It copies the response, where C takes over the caller's memory. */
  SSL_set_tlsext_status_ocsp_resp(ssl: Maybe<"SSL">, response: Uint8Array): number;
  /** A copy of what a memory BIO holds. */
  BIO_get_mem_data(bio: Maybe<"BIO">): Uint8Array;
  /** The whole text; C's buffer and size aren't needed. */
  X509_NAME_oneline(name: Maybe<"X509_NAME">, buffer?: null, size?: number): string | null;
  /** The first such entry's bytes as text, or `null`. */
  X509_NAME_get_text_by_NID(name: Maybe<"X509_NAME">, nid: number): string | null;
  X509_digest(x509: Maybe<"X509">, type: Maybe<"EVP_MD">, md: Uint8Array, length: Ref<number> | null): number;
  ASN1_STRING_get0_data(string: Maybe<"ASN1_STRING">): Uint8Array;
  ASN1_STRING_to_UTF8(string: Maybe<"ASN1_STRING">): string | null;
}

/** OpenSSL under its C names, with its C behaviour. */
export interface Sys extends Generated, HandWritten {}

function required<T extends string>(pointer: Maybe<T>): Ptr<T> {
  if (!pointer) throw new TypeError("expected a pointer, not null");
  return pointer;
}

function integer(name: string, value: number): number {
  if (Number.isInteger(value)) return value;
  throw new TypeError(`${name} must be an integer, not ${kindOf(value)}`);
}

function exData<C extends string>(name: C, kind: number, shim: Shim, owners: Owners): ExDataFunctions<C> {
  const newIndex: NewIndex = (argl = 0, _argp, newFunc = null, dupFunc = null, freeFunc = null) =>
    shim.CRYPTO_get_ex_new_index(kind, argl, null, newFunc, dupFunc, freeFunc);
  return {
    [`${name}_get_ex_new_index`]: newIndex,
    [`${name}_set_ex_data`](object: Maybe<C>, index: number, data: unknown): number {
      if (integer(`${name}_set_ex_data: idx`, index) < 0) return 0;
      owners.of(required(object)).exData.set(index, data);
      return 1;
    },
    [`${name}_get_ex_data`]: (object: Maybe<C>, index: number) =>
      owners.find(required(object))?.exData.get(integer(`${name}_get_ex_data: idx`, index)) ?? null,
  } as ExDataFunctions<C>;
}

function exDataFunctions(shim: Shim, owners: Owners) {
  const ssl = exData("SSL", CRYPTO_EX_INDEX_SSL, shim, owners);
  const ctx = exData("SSL_CTX", CRYPTO_EX_INDEX_SSL_CTX, shim, owners);
  const store = exData("X509_STORE_CTX", CRYPTO_EX_INDEX_X509_STORE_CTX, shim, owners);
  const sslIndex = shim.SSL_get_ex_data_X509_STORE_CTX_idx;
  return {
    ...ssl,
    ...ctx,
    ...store,
    ...exData("X509_STORE", CRYPTO_EX_INDEX_X509_STORE, shim, owners),
    SSL_get_ex_data_X509_STORE_CTX_idx: sslIndex,
    // This one slot is OpenSSL's own, so it lives in C.
    X509_STORE_CTX_get_ex_data: (object, index) =>
      index === sslIndex()
        ? (shim.X509_STORE_CTX_get_ex_data(object, index) as never)
        : store.X509_STORE_CTX_get_ex_data(object, index),
    X509_STORE_CTX_set_ex_data: (object, index, data) =>
      index === sslIndex()
        ? shim.X509_STORE_CTX_set_ex_data(object, index, data as Maybe<"SSL">)
        : store.X509_STORE_CTX_set_ex_data(object, index, data),
    SSL_set_app_data: (object, data) => ssl.SSL_set_ex_data(object, 0, data),
    SSL_get_app_data: (object) => ssl.SSL_get_ex_data(object, 0),
    SSL_CTX_set_app_data: (object, data) => ctx.SSL_CTX_set_ex_data(object, 0, data),
    SSL_CTX_get_app_data: (object) => ctx.SSL_CTX_get_ex_data(object, 0),
  } satisfies Partial<Sys>;
}

/** As in C, without a callback the user data is the password. */
function copyPassword(buffer: Uint8Array, _writing: number, userdata: unknown): number {
  if (userdata === null || userdata === undefined) return -1;
  if (typeof userdata !== "string")
    throw new TypeError(`without a password callback the user data must be a string, not ${kindOf(userdata)}`);
  const password = toUtf8(userdata);
  buffer.set(password.subarray(0, buffer.length));
  return password.fill(0).length;
}

/** Keeps the table of callbacks in step with what OpenSSL does to its own function pointers. */
function callbackFunctions(c: Generated, shim: Shim, owners: Owners) {
  const verifyCallback = (object: Maybe<string>): Callbacks["verify"] | null =>
    owners.find(required(object))?.callbacks.verify ?? null;
  function setPasswordCallback(ctx: Maybe<"SSL_CTX">, callback: Callbacks["password"] | null): void {
    const ask = callback ?? copyPassword;
    if (typeof ask !== "function")
      throw new TypeError(`SSL_CTX_set_default_passwd_cb: cb must be a function or null, not ${kindOf(ask)}`);
    shim.SSL_CTX_set_default_passwd_cb(ctx, (buffer, writing, userdata) => {
      const length = ask(buffer, writing, userdata);
      // OpenSSL would read beyond the buffer.
      return Number.isInteger(length) ? Math.min(length, buffer.length) : length;
    });
    shim.SSL_CTX_set_default_passwd_cb_userdata(ctx, ctx);
  }
  return {
    SSL_new(ctx) {
      const ssl = c.SSL_new(ctx);
      if (ssl && ctx) {
        owners.of(ssl).origin = ctx;
        owners.inherit(ssl, ctx, inheritedSlots);
        // C's user data names the owner, and OpenSSL has copied the context's.
        if (owners.of(ctx).callbacks.password) shim.SSL_set_default_passwd_cb_userdata(ssl, ssl);
      }
      return ssl;
    },
    SSL_set_SSL_CTX(ssl, ctx) {
      const before = ssl && c.SSL_get_SSL_CTX(ssl);
      const chosen = c.SSL_set_SSL_CTX(ssl, ctx);
      if (ssl && chosen && ctx !== before) owners.inherit(ssl, chosen, ["cert"]);
      return chosen;
    },
    X509_STORE_CTX_init(ctx, store, target, untrusted) {
      const result = c.X509_STORE_CTX_init(ctx, store, target, untrusted);
      const callback = owners.find(store)?.callbacks.verify;
      if (result && callback) c.X509_STORE_CTX_set_verify_cb(ctx, callback);
      return result;
    },
    SSL_set_verify: (ssl, mode, callback) => c.SSL_set_verify(ssl, mode, callback ?? verifyCallback(ssl)),
    SSL_get_verify_callback: verifyCallback,
    SSL_CTX_get_verify_callback: verifyCallback,
    SSL_CTX_set_default_passwd_cb: setPasswordCallback,
    SSL_CTX_set_default_passwd_cb_userdata(ctx, userdata) {
      const { callbacks, args } = owners.of(required(ctx));
      if (!callbacks.password) setPasswordCallback(ctx, null);
      args.password = userdata;
    },
  } satisfies Partial<Sys>;
}

/** Functions that in C hand back a pointer and a length. */
function copyingFunctions(c: Generated, shim: Shim, heap: Heap) {
  const place = <T extends string>(): Ref<Maybe<T>> => ({ value: null });
  return {
    SSL_get0_alpn_selected(ssl) {
      const [data, length] = [place<"unsigned char">(), { value: 0 }];
      shim.SSL_get0_alpn_selected(ssl, data, length);
      return data.value && heap.copy(data.value, length.value);
    },
    SSL_client_hello_get0_ext(ssl, type) {
      const [data, length] = [place<"unsigned char">(), { value: 0 }];
      return shim.SSL_client_hello_get0_ext(ssl, type, data, length) ? heap.copy(data.value ?? 0, length.value) : null;
    },
    SSL_get_tlsext_status_ocsp_resp(ssl) {
      const data = place<never>();
      const length = shim.SSL_get_tlsext_status_ocsp_resp(ssl, data);
      return length > 0 ? heap.copy(data.value ?? 0, length) : null;
    },
    SSL_set_tlsext_status_ocsp_resp: shim.shim_set_staple,
    BIO_get_mem_data(bio) {
      const data = place<never>();
      const length = shim.BIO_get_mem_data(bio, data);
      return heap.copy(data.value ?? 0, Math.max(length, 0));
    },
    X509_NAME_oneline: (name) => shim.X509_NAME_oneline(name, null, 0),
    X509_NAME_get_text_by_NID(name, nid) {
      const length = shim.X509_NAME_get_text_by_NID(name, nid, null);
      if (length < 0) return null;
      const text = new Uint8Array(length + 1);
      shim.X509_NAME_get_text_by_NID(name, nid, text);
      return fromUtf8(text.subarray(0, length));
    },
    X509_digest(x509, type, md, length) {
      const [digest, size] = [new Uint8Array(EVP_MAX_MD_SIZE), length ?? { value: 0 }];
      const result = shim.X509_digest(x509, type, digest, size);
      if (result) md.set(digest.subarray(0, size.value));
      return result;
    },
    ASN1_STRING_get0_data: (string) => heap.copy(shim.ASN1_STRING_get0_data(string) ?? 0, c.ASN1_STRING_length(string)),
    ASN1_STRING_to_UTF8(string) {
      const data = place<"unsigned char">();
      const length = shim.ASN1_STRING_to_UTF8(data, string);
      if (length < 0) return null;
      const text = fromUtf8(heap.view(data.value ?? 0, length));
      c.OPENSSL_free(data.value);
      return text;
    },
  } satisfies Partial<Sys>;
}

/** OpenSSL wants a write retried from the same address, but each call's copy of the bytes lies where there is room. */
function retriable<A extends unknown[]>(c: Generated, write: (ssl: Maybe<"SSL">, ...rest: A) => number): typeof write {
  return (ssl, ...rest) => {
    if (!ssl || c.SSL_get_mode(ssl) & SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER) return write(ssl, ...rest);
    c.SSL_set_mode(ssl, SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    try {
      return write(ssl, ...rest);
    } finally {
      c.SSL_clear_mode(ssl, SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
    }
  };
}

/** As in C, a negative length means all of it. */
function memoryBio(c: Generated, contents: Uint8Array, length = -1): Maybe<"BIO"> {
  if (integer("BIO_new_mem_buf: len", length) > (typeof contents === "string" ? toUtf8(contents) : contents)?.length)
    throw new TypeError("BIO_new_mem_buf: len is more than the buffer holds");
  const bio = c.BIO_new(c.BIO_s_mem());
  let filled = false;
  try {
    if (!bio || c.BIO_write(bio, length < 0 ? contents : contents.slice(0, length)) < 0) return null;
    // Like C's, it ends for good, and BIO_reset rewinds it.
    c.BIO_set_mem_eof_return(bio, 0);
    c.BIO_set_flags(bio, BIO_FLAGS_NONCLEAR_RST);
    filled = true;
    return bio;
  } finally {
    if (!filled) c.BIO_free(bio);
  }
}

export function completeSys(c: Generated, shim: Shim, heap: Heap, owners: Owners): Sys {
  return Object.freeze({
    ...c,
    ...exDataFunctions(shim, owners),
    ...callbackFunctions(c, shim, owners),
    ...copyingFunctions(c, shim, heap),
    BIO_new_mem_buf: (contents: Uint8Array, length?: number) => memoryBio(c, contents, length),
    SSL_write: retriable(c, c.SSL_write),
    SSL_write_ex: retriable(c, c.SSL_write_ex),
  });
}
