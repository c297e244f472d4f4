declare const pointee: unique symbol;
declare const stored: unique symbol;

/** An address in the instance's memory, branded with the C type that it points to. NULL is `null`. */
export type Ptr<T extends string> = number & { readonly [pointee]: T };

/** What C passes as `&variable`. */
export interface Ref<T> {
  value: T;
}

/** An ex_data index that knows the type of the value kept under it. Any number will do; it reads as `unknown`. */
export type ExDataIndex<T> = number & { readonly [stored]?: T };

/** The JavaScript form of each C callback, by its slot in the table of callbacks. */
export interface Callbacks {
  verify(preverifyOk: number, store: Ptr<"X509_STORE_CTX">): number;
  certVerify(store: Ptr<"X509_STORE_CTX">, arg: unknown): number;
  clientCert(ssl: Ptr<"SSL">, cert: Ref<Ptr<"X509"> | null>, key: Ref<Ptr<"EVP_PKEY"> | null>): number;
  cert(ssl: Ptr<"SSL">, arg: unknown): number;
  clientHello(ssl: Ptr<"SSL">, alert: Ref<number>, arg: unknown): number;
  servername(ssl: Ptr<"SSL">, alert: Ref<number>, arg: unknown): number;
  /** `offered` is in wire format. Set `selected.value` to one of its names, without the length byte. */
  alpnSelect(ssl: Ptr<"SSL">, selected: Ref<Uint8Array | null>, offered: Uint8Array, arg: unknown): number;
  info(ssl: Ptr<"SSL">, where: number, value: number): void;
  keylog(ssl: Ptr<"SSL">, line: string): void;
  message(sent: number, version: number, contentType: number, bytes: Uint8Array, ssl: Ptr<"SSL">, arg: unknown): void;
  /** Fills `buffer` and returns the password's length. */
  password(buffer: Uint8Array, writing: number, userdata: unknown): number;
}

export type Slot = keyof Callbacks;
