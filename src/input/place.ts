import { entriesOf, type QueuedError } from "../core/error-queue.js";
import { InputError } from "../core/errors.js";

/** Where in an option something was found, such as "item 2, block 3 (CERTIFICATE, line 41)". */
export class Place {
  constructor(
    readonly option: string,
    private readonly steps: readonly string[] = [],
  ) {}

  within(step: string): Place {
    return new Place(this.option, [...this.steps, step]);
  }

  /** `problem` continues a sentence whose subject is the place: "is empty". */
  refuse(problem: string, errors: QueuedError[] = []): InputError {
    const path = this.steps.join(", ").replace(",,", ",");
    return new InputError(this.option, path ? `${path} ${problem}` : problem, { queue: entriesOf(errors) });
  }
}
