/** Writes the TypeScript side of the list of exports: types, and the signatures that bindings/marshal.ts follows. */
import { type Declaration, isCallback, type Prototype } from "./api.js";

/** How one value crosses the boundary: a kind that bindings/marshal.ts or bindings/callbacks.ts knows, and its TypeScript type. */
interface Crossing {
  kind: string;
  type: string;
}

const SCALARS: Record<string, Crossing> = {
  void: { kind: "void", type: "void" },
  int: { kind: "int", type: "number" },
  long: { kind: "long", type: "number" },
  "unsigned int": { kind: "uint", type: "number" },
  "unsigned long": { kind: "uint", type: "number" },
  uint32_t: { kind: "uint", type: "number" },
  size_t: { kind: "uint", type: "number" },
  time_t: { kind: "int64", type: "number" },
  uint64_t: { kind: "uint64", type: "bigint" },
  "const char *": { kind: "string", type: "string | null" },
};

/** A program may implement the whole of `Callbacks`, so any slot beyond those of the first release is optional there. */
const REQUIRED_SLOT =
  /^(verify|certVerify|clientCert|cert|clientHello|servername|alpnSelect|info|keylog|message|password)$/;

/** Types that C declares as one struct under several names. */
const ASN1_STRING = /^ASN1_(INTEGER|TIME|OCTET_STRING)$/;

function value(cType: string, direction: "argument" | "result", where: string): Crossing {
  const scalar = SCALARS[cType];
  if (scalar)
    return scalar.kind === "uint64" && direction === "argument" ? { ...scalar, type: "bigint | number" } : scalar;
  const target = /^(?:const )?(.+?) ?\*$/.exec(cType)?.[1];
  if (!target) throw new Error(`${where}: no conversion for the type "${cType}"`);
  // As in C, a void pointer converts to and from any other.
  if (target === "void")
    return { kind: "pointer", type: `Ptr<${direction === "argument" ? "string" : "never"}> | null` };
  return { kind: "pointer", type: `Ptr<"${target.replace(ASN1_STRING, "ASN1_STRING")}"> | null` };
}

function argument({ marks, type }: Declaration, where: string): Crossing {
  const orNull = marks.has("nullable") ? " | null" : "";
  const buffer = ["in", "out", "der", "bytes"].find((mark) => marks.has(mark));
  const [slot] = marks.get("callback") ?? marks.get("arg") ?? [];
  const [fixed] = marks.get("fixed") ?? [];
  if (buffer) return { kind: buffer, type: `Uint8Array${orNull}` };
  if (marks.has("callback")) return { kind: `callback=${slot}`, type: `Callbacks["${slot}"] | null` };
  if (marks.has("arg")) return { kind: `arg=${slot}`, type: "unknown" };
  if (fixed)
    return fixed === "NULL" ? { kind: "null", type: "null" } : { kind: "ignored", type: `Generated["${fixed}"]` };
  if (marks.has("text")) return { kind: "string", type: "string | null" };
  const place = ["ref", "inout"].find((mark) => marks.has(mark));
  if (!place) return value(type, "argument", where);
  const held = value(type.replace(/ ?\*$/, ""), "result", where);
  return { kind: `${place}=${held.kind}`, type: `Ref<${held.type}>${orNull}` };
}

function result({ marks, type, where }: Prototype): Crossing {
  if (marks.has("encodes")) return { kind: "encoded", type: "Uint8Array | null" };
  if (marks.has("wide")) return { kind: "int64", type: "number" };
  if (marks.has("owned")) return { kind: "owned", type: "string | null" };
  return value(marks.has("text") ? "const char *" : type, "result", where);
}

/** A parameter of a callback. A pointer is null only where the list says so. */
function received(parameter: Declaration, where: string): Crossing {
  const { marks, type } = parameter;
  if (marks.has("arg")) return { kind: "arg", type: "unknown" };
  if (marks.has("alert")) return { kind: "alert=int", type: "Ref<number>" };
  if (marks.has("choice")) return { kind: "choice", type: "Ref<Uint8Array | null>" };
  const { kind, type: full } = argument(parameter, where);
  if (!/^(int|uint|long|pointer|string|in|out|ref=(int|uint|long|pointer))$/.test(kind))
    throw new Error(`${where}: a callback can't take ${parameter.name} as "${kind}"`);
  return {
    kind: type === "X509_STORE_CTX *" ? "store" : kind,
    type: marks.has("nullable") ? full : full.replace(/ \| null$/, ""),
  };
}

/** Its member of an interface, and its entry in a table of signatures. A callback's member is named by its slot. */
function describe(prototype: Prototype): { member: string; signature: string } {
  const { parameters, marks, name, remark, where } = prototype;
  const slot = marks.get("slot") ?? [];
  const cross = isCallback(prototype) ? received : argument;
  const isLength = (index: number): boolean =>
    ["in", "out", "der", "choice"].some((mark) => parameters[index - 1]?.marks.has(mark));
  const visible = (marks.has("encodes") ? parameters.slice(0, -1) : parameters)
    .filter((_, index) => !isLength(index))
    .map((parameter) => ({ ...cross(parameter, where), parameter, name: parameter.name.replace(/^in$/, "input") }));
  const returned = result(prototype);
  const declared = isCallback(prototype) ? "(*)" : name;
  const c = `${prototype.type} ${declared}(${parameters.map((p) => `${p.type} ${p.name}`).join(", ") || "void"})`;
  const words = visible.map((v) => `${v.name}:${v.kind}${v.parameter.marks.has("nullable") ? "?" : ""}`);
  const list = visible.map((v) => `${v.name}: ${v.type}`).join(", ");
  const key = slot[0] === undefined ? name : `${slot[0]}${REQUIRED_SLOT.test(slot[0]) ? "" : "?"}`;
  return {
    member: `  /** \`${c.replaceAll("* ", "*")}\` ${remark ? `${remark} ` : ""}*/\n  ${key}(${list}): ${returned.type};`,
    signature: `  ${name}: "${[returned.kind, ...slot, ...words].join(" ")}",`,
  };
}

function layer(type: string, table: string, api: Prototype[], keys = `keyof ${type}`): string {
  const described = api.map(describe);
  // Callbacks that share a slot are one member.
  return `export interface ${type} {\n${[...new Set(described.map((d) => d.member))].join("\n")}\n}

export const ${table}: Record<${keys}, string> = {\n${described.map((d) => d.signature).join("\n")}\n};\n`;
}

export function generateTypeScript(api: Prototype[]): string {
  const marked = (mark: string): Prototype[] => api.filter(({ marks }) => marks.has(mark));
  const isPublic = (prototype: Prototype): boolean => !prototype.marks.has("internal") && !isCallback(prototype);
  const inherited = marked("inherited").flatMap(({ marks }) => marks.get("slot"));
  return `// Generated from native/exports/. Don't edit.
import type { Ptr, Ref } from "../values.js";

${layer("Generated", "publicSignatures", api.filter(isPublic))}
${layer("Shim", "shimSignatures", marked("internal"))}
/** The JavaScript form of each C callback, by its slot in the table of callbacks. */
${layer("Callbacks", "callbackSignatures", api.filter(isCallback), "string")}
export const inheritedSlots = ${JSON.stringify(inherited)} as const;
`;
}
