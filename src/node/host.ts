/** The runtime's own `node:tls`, for its settings and its roots. Importing it would loop where a bundler aliases it to us. */
import type tls from "node:tls";
import { roots } from "../generated/roots.js";

type HostTls = Partial<typeof tls> & { getCACertificates?: (type: string) => string[] };

const hostModule = (): HostTls | undefined => globalThis.process?.getBuiltinModule?.("node:tls");

/** What it held before `libssl-wasm/register` took its place. */
let replaced: HostTls | undefined;

export const hostTls = (): HostTls => replaced ?? hostModule() ?? {};

export function rememberHost(module: object): void {
  replaced ??= Object.defineProperties({}, Object.getOwnPropertyDescriptors(module));
}

export const splitPem = (text: string): string[] => text.match(/-----BEGIN [\s\S]*?-----END .*?-----/g) ?? [];

function hostRoots(): readonly string[] {
  try {
    const { rootCertificates } = hostTls();
    return rootCertificates?.length ? rootCertificates : [];
  } catch {
    // Deno has a lazy list, whose length throws without --allow-sys.
    return [];
  }
}

let mozilla: readonly string[] | undefined;

/** Mozilla's roots: the runtime's copy, or else this package's. */
export function bundledRoots(): readonly string[] {
  if (!mozilla) {
    const ofHost = hostRoots();
    mozilla = Object.freeze(ofHost.length > 0 ? ofHost : splitPem(roots));
  }
  return mozilla;
}

/** `tls.getCACertificates`, which came with Node 22.15. */
export function hostCertificates(type: string): string[] | undefined {
  try {
    return hostTls().getCACertificates?.(type);
  } catch {
    // Other runtimes have a stub that throws.
    return undefined;
  }
}

/** Whether the runtime's OpenSSL is older than release 3.`minor`. */
export function hostOpensslBefore(minor: number): boolean {
  const [first = 3, second = minor] = process.versions.openssl?.split(".").map(Number) ?? [];
  return first < 3 || (first === 3 && second < minor);
}
