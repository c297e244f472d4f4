import type { OpenSSLErrorOptions } from "../../bindings/errors.js";
import { InputError } from "../core/errors.js";

/** Where in an option something was found, such as "item 2, block 3 (CERTIFICATE, line 41)". */
export class Place {
  /** The steps are worked out only for an error, since counting lines takes a pass over the file. */
  constructor(
    readonly option: string,
    private readonly steps: readonly (() => string)[] = [],
  ) {}

  within(step: () => string): Place {
    return new Place(this.option, [...this.steps, step]);
  }

  /** `problem` continues a sentence whose subject is the place: "is empty". */
  refuse(problem: string, options?: OpenSSLErrorOptions): InputError {
    const path = this.steps
      .map((step) => step())
      .join(", ")
      .replace(",,", ",");
    return new InputError(this.option, path ? `${path} ${problem}` : problem, options);
  }
}
