/** The settings in the page's address. Files never come here, so a link can't hold a key. */
import { quote } from "../src/core/errors.js";
import { RELAYS, type Target } from "./remote.js";
import { BEHAVIOURS, ROLES, type Settings } from "./settings.js";

export interface Link {
  settings: Settings;
  target: Partial<Target>;
}

const oneOf = (names: object): RegExp => new RegExp(`^(${Object.keys(names).join("|")})$`);

/** By the last part of a name. The rest are `true` or `false`. The form checks a value further. */
const FORMS: Record<string, RegExp> = {
  version: /^TLSv1\.[23]$/,
  time: /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/,
  next: /^(|requestCertificate|renegotiate)$/,
  mode: /^(SSL_VERIFY_(PEER|FAIL_IF_NO_PEER_CERT|CLIENT_ONCE|POST_HANDSHAKE)(,|$))*$/,
  depth: /^\d*$/,
  behaviour: oneOf(BEHAVIOURS),
  kind: oneOf(RELAYS),
  host: /^/,
  url: /^/,
  relay: /^/,
};

/** Under the names of the form's controls. */
function flattened({ client, server, ...rest }: Settings): Map<string, unknown> {
  const sides = ROLES.flatMap((role) =>
    Object.entries({ client, server }[role]).map(([name, value]) => [`${role}.${name}`, value] as const),
  );
  return new Map<string, unknown>([...Object.entries(rest), ...sides]);
}

/** Whatever else was typed or pasted there could be a secret, and so could a URL's password. */
function isShareable(address: string): boolean {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  return url !== undefined && /^(http|ws)s?:$/.test(url.protocol) && !url.username && !url.password;
}

/** What differs from `baseline`, as a query. */
export function writeLink({ settings, target: { url = "", relay = "", kind } }: Link, baseline: Settings): string {
  const usual = flattened(baseline);
  const pairs = [...flattened(settings)].filter(([name, value]) => String(value) !== String(usual.get(name)));
  pairs.push(...Object.entries({ url, relay }).filter(([, address]) => isShareable(address)));
  if (kind && kind !== "wisp") pairs.push(["kind", kind]);
  const escaped = (value: unknown) =>
    encodeURIComponent(String(value ?? "")).replace(/%(2C|2F|3A)/g, decodeURIComponent);
  return pairs.map(([name, value]) => `${name}=${escaped(value)}`).join("&");
}

function parsed(member: string, text: string): unknown {
  if (member === "mode") return text.split(",").filter(Boolean);
  if (member === "depth") return text ? Number(text) : undefined;
  return Object.hasOwn(FORMS, member) ? text : text === "true";
}

/** It throws for a part that it can't use: without that part, the page would show another case than was shared. */
export function readLink(query: string, baseline: Settings): Link {
  const link: Link = { settings: structuredClone(baseline), target: {} };
  const known = flattened(baseline);
  for (const [name, text] of new URLSearchParams(query)) {
    const [member = "", role] = name.split(".").reverse();
    const isTarget = ["url", "relay", "kind"].includes(name);
    if (!(isTarget || known.has(name)) || !(FORMS[member] ?? /^(true|false)$/).test(text))
      throw new Error(`The link has ${quote(`${name}=${text}`)}, which is not a setting of this page.`);
    const side = ROLES.find((each) => each === role);
    Object.assign(isTarget ? link.target : side ? link.settings[side] : link.settings, {
      [member]: parsed(member, text),
    });
  }
  return link;
}
