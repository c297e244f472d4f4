import type { Connection } from "../tls/connection.js";

const FACTS = [
  "authenticated",
  "verifyResult",
  "peerCertificate",
  "peerChain",
  "verifiedChain",
  "protocol",
  "cipher",
  "group",
  "alpn",
  "servername",
  "resumed",
  "session",
  "pskIdentity",
  "ocspResponse",
] as const;

/** What a connection knows of its peer and its handshake. Unlike the connection, it outlives the stream. */
export type ConnectionInfo = Readonly<Pick<Connection, (typeof FACTS)[number]>>;

/** What is left to say when the connection was freed behind the stream's back, or its instance has trapped. */
const unknown = (): Partial<ConnectionInfo> => ({
  authenticated: false,
  resumed: false,
  peerChain: [],
  verifiedChain: [],
});

/** The facts follow the connection until `keep` is called, which must be before it is freed. */
export function followInfo(connection: Connection): [info: ConnectionInfo, keep: () => void] {
  let source: Partial<ConnectionInfo> = connection;
  const getters = FACTS.map((fact) => [fact, { get: () => source[fact], enumerable: true }]);
  const info = Object.defineProperties({}, Object.fromEntries(getters)) as ConnectionInfo;
  const keep = (): void => {
    try {
      source = { ...info };
    } catch {
      source = unknown();
    }
  };
  return [info, keep];
}
