// What editors, shells and deployment tools do to a PEM file.
const BOM = "\ufeff";
const base64 = (contents) => Buffer.from(contents).toString("base64");
const utf16 = (text) => Buffer.from(text, "utf16le");
const halves = (text) => {
  const middle = text.indexOf("-----BEGIN", 10);
  return middle < 0 ? ["", text] : [text.slice(0, middle), text.slice(middle)];
};

/** From text to text, and in any order with each other. */
export const EDITS = {
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  CR: (text) => text.replaceAll("\n", "\r"),
  "indented lines": (text) => text.replace(/^/gm, "    "),
  "tabs and trailing spaces": (text) => text.replaceAll("\n", "  \n\t"),
  "no-break spaces from a web page": (text) => text.replaceAll(" ", "\u00a0"),
  "blank lines": (text) => text.replaceAll("\n", "\n\n"),
  "no newline between END and BEGIN": (text) => text.replaceAll("-----\n-----", "----------"),
  "no final newline": (text) => text.trimEnd(),
  "a byte-order mark before each block": (text) => text.replaceAll("-----BEGIN", `${BOM}$&`),
  "text round the blocks": (text) =>
    `0 s:CN = Főtanúsítvány 証明書\n${text.replaceAll("-----BEGIN", "Bag Attributes\n  localKeyID: 01 00\n$&")}--- done ---\n`,
};

/** From text to a single line. */
export const VARIABLES = {
  "literal \\n": (text) => text.replaceAll("\n", "\\n"),
  "literal \\\\n": (text) => text.replaceAll("\n", "\\\\n"),
  "PowerShell's `n": (text) => text.replaceAll("\n", "`n"),
  "spaces for newlines": (text) => text.replace(/[\r\n]/g, " "),
  "double quotes": (text) => `"${text}"`,
  "single quotes": (text) => `'${text}'`,
  JSON: (text) => JSON.stringify(text),
  "JSON from PHP or .NET": (text) => JSON.stringify(text).replaceAll("/", "\\/").replaceAll("+", "\\u002B"),
  "percent-encoding, as a proxy forwards it": (text) => encodeURIComponent(text),
};

/** From text to bytes. */
export const ENCODINGS = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a byte-order mark": (text) => Buffer.from(BOM + text),
  "UTF-16LE": (text) => utf16(BOM + text),
  "UTF-16BE": (text) => utf16(BOM + text).swap16(),
  "UTF-16 without a mark": utf16,
  "UTF-16 read as UTF-8": (text) => utf16(BOM + text).toString(),
  "UTF-32": (text) => Buffer.from(Uint32Array.from(BOM + text, (character) => character.codePointAt(0)).buffer),
  "UTF-16 appended to UTF-8": (text) => Buffer.concat([Buffer.from(halves(text)[0]), utf16(halves(text)[1])]),
  "UTF-8 appended to UTF-16": (text) => Buffer.concat([utf16(BOM + halves(text)[0]), Buffer.from(halves(text)[1])]),
};

/** From any file, binary ones too, to text. */
export const WRAPPERS = {
  base64,
  "base64 in lines": (contents) => base64(contents).replace(/.{1,76}/g, "$&\r\n"),
  "base64 in quotes": (contents) => `"${base64(contents)}"\n`,
  "base64 for URLs": (contents) => Buffer.from(contents).toString("base64url"),
  "certutil -encode": (contents) =>
    `-----BEGIN CERTIFICATE-----\r\n${base64(contents)}\r\n-----END CERTIFICATE-----\r\n`,
};
