/** TLS libraries that share no code with OpenSSL. Each engine is compiled from its source in engines/ when it starts. */
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import {
  SSL_VERIFY_CLIENT_ONCE,
  SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
  SSL_VERIFY_NONE,
  SSL_VERIFY_PEER,
} from "../../../bindings/generated/constants.js";
import { engineSourceUrl } from "../../../engine-sources.js";
import { printable } from "../../core/errors.js";
import { anInteger, aString, checkOptions, oneOf } from "../../core/options.js";
import { withCrlChecks } from "../../verify/trust.js";
import type { Dimension } from "../diff/generate.js";
import { Scratch } from "../leftovers.js";
import { engineError } from "../run.js";
import type { ResolvedScenario, ResolvedSide, Role } from "../scenario/types.js";
import { type Engine, ROLES, type StepTrace } from "../trace.js";
import { suitsRealClock } from "./clock.js";
import { type ProgramOptions, programEngine } from "./program.js";

export interface LibraryOptions extends ProgramOptions {
  /** Where it is installed: the folder that has `bin/go` or `bin/java`, or `include/` and `lib/`. */
  prefix?: string | undefined;
}

type Run = (command: string, args: string[], variables?: NodeJS.ProcessEnv) => Promise<unknown>;

interface Recipe {
  needs: string;
  /** Returns the command that runs the engine. It may compile to the path `output`. */
  prepare(run: Run, output: string, prefix: string | undefined): Promise<string[]>;
}

const source = (name: string): string => fileURLToPath(new URL(name, engineSourceUrl()));
const tool = (name: string, prefix: string | undefined): string => (prefix ? join(prefix, "bin", name) : name);

/** `libraries` are in the order of linking, and the first names the engine's file. */
function inC(needs: string, ...libraries: [string, ...string[]]): Recipe {
  async function prepare(run: Run, output: string, prefix: string | undefined): Promise<string[]> {
    // Or the compiler would quietly take the system's.
    if (prefix && !existsSync(join(prefix, "include", libraries[0])))
      throw new Error(`${prefix} has no include/${libraries[0]}`);
    const files = ["driver.c", "json.c", `${libraries[0]}.c`].map(source);
    const place = prefix
      ? [`-I${prefix}/include`, `-L${prefix}/lib`, "-Xlinker", "-rpath", "-Xlinker", `${prefix}/lib`]
      : [];
    const [cc = "cc", ...flags] = process.env.CC?.match(/\S+/g) ?? [];
    await run(cc, [...flags, "-o", output, ...files, ...place, ...libraries.map((name) => `-l${name}`)]);
    return [output];
  }
  return { needs: `a C compiler and the headers of ${needs}`, prepare };
}

const RECIPES = {
  go: {
    needs: "Go 1.19 or later (on Debian: golang-go)",
    async prepare(run, output, prefix) {
      // Outside any module, crypto/tls has the defaults of the installed Go. A go.mod, or GOPATH mode, would age them.
      const env = {
        CGO_ENABLED: "0",
        GO111MODULE: "on",
        GOFLAGS: "",
        GOTOOLCHAIN: "local",
        GOWORK: "off",
      };
      await run(tool("go", prefix), ["build", "-o", output, source("engine.go")], env);
      return [output];
    },
  },
  java: {
    needs: "a JDK, version 17 or later (on Debian: default-jdk-headless)",
    async prepare(run, output, prefix) {
      await run(tool("javac", prefix), ["-d", output, source("Engine.java")]);
      return [tool("java", prefix), "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp", output, "Engine"];
    },
  },
  gnutls: inC("GnuTLS (on Debian: gcc and libgnutls28-dev)", "gnutls"),
  mbedtls: inC("Mbed TLS (on Debian: gcc and libmbedtls-dev)", "mbedtls", "mbedx509", "mbedcrypto"),
} satisfies Record<string, Recipe>;

export type Library = keyof typeof RECIPES;
export const LIBRARIES = Object.keys(RECIPES) as Library[];

/** The others lead mostly to settings and steps that only OpenSSL has. */
export const LIBRARY_DIMENSIONS: readonly Dimension[] = ["versions", "modes", "chains", "keys"];

const STEPS = ["handshake", "resume", "send", "close"];
const MODES = [SSL_VERIFY_NONE, SSL_VERIFY_PEER, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT];
/** OpenSSL needs this to send a weak certificate, and the others need nothing. */
const LEVEL_0 = "DEFAULT:@SECLEVEL=0";

function sideObstacle({ verify, ...side }: ResolvedSide): string | undefined {
  const given = {
    "verify callback": verify.callback.length > 0,
    "verify depth": verify.depth !== undefined,
    "verify flags": verify.flags !== withCrlChecks(0, side.crls.length > 0) || verify.hostFlags !== 0,
    // Without renegotiation, SSL_VERIFY_CLIENT_ONCE changes nothing.
    "such verify mode": !MODES.includes(verify.mode & ~SSL_VERIFY_CLIENT_ONCE),
    "SSL_CONF commands": Object.keys(side.config ?? {}).length > 0,
    "lists of ciphers or groups":
      (side.ciphers ?? LEVEL_0) !== LEVEL_0 || (side.ciphersuites ?? side.groups) !== undefined,
    "version before TLS 1.2": [side.minVersion, side.maxVersion].some((limit) => limit && limit < "TLSv1.2"),
    "trust settings": side.trust.some((pem) => pem.includes("TRUSTED CERTIFICATE")),
  };
  const [lacking] = Object.entries(given).find(([, set]) => set) ?? [];
  return lacking && `the engine takes no ${lacking}`;
}

function findObstacle(scenario: ResolvedScenario): string | undefined {
  const { client, server, steps } = scenario;
  const step = steps.find((each) => !STEPS.includes(each.do));
  if (step) return `the engine has no step ${step.do}`;
  if (!suitsRealClock(scenario)) return "the engine's clock can't be set";
  if (client.host === undefined) return "the engine needs a host";
  // One of the two may be meant to accept a weak certificate.
  const levels = client.ciphers && server.ciphers ? "the engine has no security levels" : undefined;
  return sideObstacle(client) ?? sideObstacle(server) ?? levels;
}

const plainMode = (side: ResolvedSide): ResolvedSide => ({
  ...side,
  verify: { ...side.verify, mode: side.verify.mode & ~SSL_VERIFY_CLIENT_ONCE },
});

/** A side that fails would close its socket, and so fail its peer, even if it has sent no alert. */
function withBothFailing(step: StepTrace): StepTrace {
  if (!ROLES.some((role) => step[role]?.verdict === "failed")) return step;
  const failed = (side: StepTrace[Role]): StepTrace[Role] => ({
    ...side,
    ...{ verdict: "failed", protocol: null, alpn: null, resumed: null },
    reason: side?.reason ?? "the peer dropped the connection",
  });
  return { client: failed(step.client), server: failed(step.server) };
}

function whyNot({ code, path, stderr, message }: NodeJS.ErrnoException & { stderr?: string }): string {
  if (code === "ENOENT") return `${path} was not found`;
  const lines = (stderr || message).trim().split("\n");
  return printable(lines.find((line) => /error|cannot/.test(line)) ?? lines[0] ?? "");
}

export interface Compiled {
  /** The command that runs the engine. */
  words: string[];
  remove(): void;
}

/** It belongs in the main thread, since only that learns of a signal. */
export async function compileLibrary(library: Library, prefix: string | undefined): Promise<Compiled> {
  const { needs, prepare }: Recipe = RECIPES[library];
  const abandoned = new AbortController();
  let scratch: Scratch;
  try {
    scratch = new Scratch(() => abandoned.abort());
  } catch (error) {
    throw engineError(library, `needs a temporary folder: ${printable((error as Error).message)}`, error);
  }
  const { folder } = scratch;
  const run: Run = (command, args, variables) => {
    // The compiler's own temporary files then go with ours.
    const env = { ...process.env, TMPDIR: resolve(folder), ...variables };
    return promisify(execFile)(command, args, {
      env,
      cwd: library === "go" ? folder : undefined,
      signal: abandoned.signal,
    });
  };
  try {
    const words = await prepare(run, resolve(folder, "engine.exe"), prefix && resolve(prefix));
    return { words, remove: () => scratch.remove() };
  } catch (error) {
    const problem = scratch.removed ? "was interrupted" : `needs ${needs}, but ${whyNot(error as Error)}`;
    scratch.remove();
    throw engineError(library, problem, error);
  }
}

export async function startLibrary([command = "", ...args]: string[], timeout: number | undefined): Promise<Engine> {
  const engine = await programEngine(command, args, { timeout });
  return {
    ...engine,
    varies: LIBRARY_DIMENSIONS,
    async run(scenario) {
      const unsupported = findObstacle(scenario);
      if (unsupported) return { unsupported };
      const [client, server] = [plainMode(scenario.client), plainMode(scenario.server)];
      const result = await engine.run({ ...scenario, client, server });
      return "steps" in result ? { steps: result.steps.map(withBothFailing) } : result;
    },
  };
}

/** Compiles and starts the engine for a library that is installed on this machine. End it with `close()`. */
export async function libraryEngine(library: Library, options: LibraryOptions = {}): Promise<Engine> {
  oneOf(...LIBRARIES)(library, "library");
  const { prefix, timeout } = checkOptions(options, { prefix: aString, timeout: anInteger(1) });
  const { words, remove } = await compileLibrary(library, prefix);
  try {
    const engine = await startLibrary(words, timeout);
    return { ...engine, close: async () => Promise.resolve(engine.close?.()).finally(remove) };
  } catch (error) {
    remove();
    throw error;
  }
}
