/** An unchanged TLS client or server as an engine. docs/guides/testing-programs.md says how it is judged. */
import { basename } from "node:path";
import { lazily } from "../../../bindings/loader.js";
import { InputError, printable } from "../../core/errors.js";
import { anInteger, aString, checkOptions, expect, listOf } from "../../core/options.js";
import type { Init } from "../../openssl.js";
import type { Resolver } from "../diff/diff.js";
import type { ProgramOptions } from "../engines/program.js";
import { Side } from "../engines/wasm-side.js";
import { engineError } from "../run.js";
import type { ResolvedScenario, Role, Scenario } from "../scenario/types.js";
import type { Engine, EngineResult } from "../trace.js";
import { goodScenario } from "./cases.js";
import { Child } from "./child.js";
import { examineClient } from "./client.js";
import { filesOf, findObstacle, otherRole, placeholdersIn } from "./placeholders.js";
import { examineServer } from "./server.js";
import type { Trial } from "./trial.js";

/** Each run starts `command` without a shell, with `{port}` and the other placeholders in `args` filled in. */
export type CommandEngine = (command: string, args: readonly string[], options?: ProgramOptions) => Engine;

/** A root that vouches for nothing in any case, and an identity that nobody asks for. */
const SPARE: Scenario = {
  version: 1,
  certificates: { "unrelated-root": {}, unrelated: { issuer: "unrelated-root" } },
  client: { trust: ["unrelated-root"], cert: "unrelated" },
  server: {},
};

const aWord = expect("a string without a NUL", (value) => typeof value === "string" && !value.includes("\0"));

export function commandEngine(role: Role, init: Init, resolve: Resolver): CommandEngine {
  const instance = lazily(() => init());
  return (command, args, options = {}) => {
    aString(command, "command");
    listOf(aWord)(args, "args");
    const { timeout = 30_000 } = checkOptions(options, { timeout: anInteger(1) });
    const words = [command, ...args];
    const name = `${role}:${printable(basename(command))}`;
    const placeholders = placeholdersIn(args);
    if (!placeholders.includes("port"))
      throw new InputError(
        name,
        `needs {port} in its arguments, to know where to ${role === "client" ? "connect" : "listen"}`,
      );
    const files = async (scenario: ResolvedScenario) =>
      filesOf(scenario[role], (await resolve(SPARE)).client, placeholders);
    const program = { role, words, placeholders, files };

    async function prepare(scenario: ResolvedScenario): Promise<Trial> {
      const [openssl, pems] = [await instance(), await files(scenario)];
      const settings = scenario[otherRole(role)];
      // A client that closes with a ticket unread resets the connection, which can lose what it had written.
      const config = role === "client" ? { NumTickets: "0", ...settings.config } : settings.config;
      return {
        scenario,
        timeout,
        start: (address, input) => new Child(words, address, pems, input),
        peer: () => new Side(openssl, otherRole(role), { ...settings, config }, () => {}),
      };
    }
    const examine = role === "client" ? examineClient : examineServer;
    const judge = lazily(async () => examine(await prepare(await resolve(goodScenario(program)))));

    async function run(scenario: ResolvedScenario): Promise<EngineResult> {
      const unsupported = findObstacle(program, scenario);
      if (unsupported) return { unsupported };
      const trial = await prepare(scenario);
      try {
        trial.peer().free();
      } catch (error) {
        if (error instanceof InputError) return { unsupported: `${otherRole(role)}.${error.message}` };
        throw error;
      }
      try {
        const { accepted, ...observed } = await (await judge())(trial);
        return { steps: [{ [role]: { verdict: accepted ? "ok" : "failed" }, observed }] };
      } catch (error) {
        throw engineError(name, (error as Error).message, error);
      }
    }
    return { name, reports: [`${role}.verdict`], program, run };
  };
}
