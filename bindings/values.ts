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
