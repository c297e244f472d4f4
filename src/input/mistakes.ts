/** Names what people pass by mistake. Nothing here shows a file's contents, which may be secret, except a path. */
import { quote } from "../core/errors.js";

/** Something well-formed that no option takes. It is passed over if the file also holds what is wanted. */
export interface Other {
  name: string;
  cure: string;
}

export const REQUEST: Other = {
  name: "a certificate signing request",
  cure: "use the certificate that the CA issued for it, or the key that it was made with",
};
export const PUBLIC_KEY: Other = { name: "a public key", cure: "use the certificate, or the private key" };
export const EMPTY_CONTAINER: Other = {
  name: "an empty or sealed PKCS#7 or PKCS#12 container",
  cure: "export the certificates again",
};
const SSH_KEY: Other = {
  name: "an SSH key",
  cure: "use the key that the certificate was issued for (ssh-keygen -p -m PKCS8 -f FILE converts an RSA or ECDSA one)",
};

const LABELS: [RegExp, Other][] = [
  [/CERTIFICATE REQUEST$/, REQUEST],
  [/^(OPENSSH|SSH2) /, SSH_KEY],
  [/^PGP /, { name: "PGP data", cure: "use an X.509 certificate and its key" }],
  [/PUBLIC KEY$/, PUBLIC_KEY],
  [/^SSL SESSION PARAMETERS$/, { name: "a saved TLS session", cure: "check that it is the right file" }],
  [/PARAMETERS$/, { name: "key parameters", cure: "check that it is the right file" }],
  [/^OpenVPN /, { name: "an OpenVPN static key", cure: "check that it is the right file" }],
];

export const otherByLabel = (label: string): Other | undefined => LABELS.find(([known]) => known.test(label))?.[1];

const BINARIES: [magic: number[], problem: string][] = [
  [[0xfe, 0xed, 0xfe, 0xed], "is a Java keystore (JKS): convert it with keytool -importkeystore -deststoretype pkcs12"],
  [
    [0xce, 0xce, 0xce, 0xce],
    "is a Java keystore (JCEKS): convert it with keytool -importkeystore -deststoretype pkcs12",
  ],
  [[0x1f, 0x8b], "is compressed with gzip: unpack it first"],
  [[0x50, 0x4b, 0x03, 0x04], "is a ZIP archive: unpack it first"],
];

export const binaryMistake = (bytes: Uint8Array): string | undefined =>
  BINARIES.find(([magic]) => magic.every((byte, index) => bytes[index] === byte))?.[1];

const TEXTS: [RegExp, string][] = [
  [/^$/, "is empty: check that the file or variable that it came from has been filled"],
  [/^(undefined|null|\[object \w+\])$/, "is a JavaScript value turned into text: pass the file's contents themselves"],
  [/^\$\{?\w+\}?$|^%\w+%$/, "is the name of a variable that was never expanded: pass its value"],
  [
    /^<(!doctype html|html|head|body|title|h1|!--)|<html[\s>]/i,
    "is an HTML page, probably an error or login page saved in place of the file: download it again",
  ],
  [/^<[?\w]/, "is an XML or HTML document, probably a server's error page: download the file again"],
  [
    /(^|\s)(ssh-(rsa|dss|ed25519)|ecdsa-sha2-|sk-(ssh|ecdsa)-)\S{0,60} AAAA|^PuTTY-User-Key-File|^---- BEGIN SSH2 /,
    `holds ${SSH_KEY.name}: ${SSH_KEY.cure}`,
  ],
  [/^\{[\s\S]*"kty"/, "is a JSON Web Key: export it as PKCS#8"],
];

/** For the head of a text with no PEM block, without the blanks and quotes round it. */
export const textMistake = (head: string): string | undefined => TEXTS.find(([pattern]) => pattern.test(head))?.[1];

export function pathMistake(text: string): string | undefined {
  if (text.length > 1024 || /\p{Cc}/u.test(text)) return undefined;
  const advice = "not a file's contents: read the file and pass what it holds";
  if (
    /^(\.{1,2}[/\\]|~\/|[a-z]:[/\\]|\\\\|file:)|\.(pem|crt|cer|cert|der|key|crl|csr|pfx|p12|p7[bc]|p8|txt)$/i.test(text)
  )
    return `is a path (${quote(text)}), ${advice}`;
  // This one might also be a passphrase or a piece of a key in the wrong place.
  return /^\/[^+=]*$|^[\w.@:-]*[/\\.][\w./\\@:-]+$/.test(text) ? `looks like a path or URL, ${advice}` : undefined;
}
