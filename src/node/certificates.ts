/** Certificates in the forms that `node:tls` gives them. */
import { X509Certificate } from "node:crypto";
import type { DetailedPeerCertificate } from "node:tls";
import type { ConnectionInfo } from "../streams/info.js";

export const legacyObject = (der: Uint8Array): DetailedPeerCertificate =>
  new X509Certificate(der).toLegacyObject() as DetailedPeerCertificate;

/** The peer's leaf, or `{}`. If `detailed`, each certificate leads to its issuer, and a root to itself. */
export function describePeer(info: ConnectionInfo, detailed = false): Partial<DetailedPeerCertificate> {
  const { verifiedChain, peerChain } = info;
  const chain = (verifiedChain.length > 0 ? verifiedChain : peerChain).slice(0, detailed ? undefined : 1);
  const legacy = chain.map(({ der }) => legacyObject(der));
  for (const [index, certificate] of detailed ? legacy.entries() : []) {
    const selfIssued = chain[index]?.subject === chain[index]?.issuer;
    const issuer = legacy[index + 1] ?? (selfIssued ? certificate : undefined);
    if (issuer) certificate.issuerCertificate = issuer;
  }
  return legacy[0] ?? {};
}
