export type { CertificateOptions, Certified, CrlOptions, Issued, Pki } from "./pki.js";
export { createPki } from "./pki.js";
