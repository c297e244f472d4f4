export type { CertificateOptions, CrlOptions, Issued, Pki } from "./pki.js";
export { createPki } from "./pki.js";
