/** Writes the TypeScript side of the list of exports: types, and the signatures that bindings/marshal.ts follows. */
import type { Declaration, Prototype } from "./api.js";

/** How one value crosses the boundary: a `Kind` of bindings/signature.ts, and its TypeScript type. */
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

function describe(prototype: Prototype): { member: string; signature: string } {
  const { parameters, marks, name, where } = prototype;
  const isLength = (index: number): boolean =>
    ["in", "out", "der"].some((mark) => parameters[index - 1]?.marks.has(mark));
  const visible = (marks.has("encodes") ? parameters.slice(0, -1) : parameters)
    .filter((_, index) => !isLength(index))
    .map((parameter) => ({ ...argument(parameter, where), parameter, name: parameter.name.replace(/^in$/, "input") }));
  const returned = result(prototype);
  const c = `${prototype.type} ${name}(${parameters.map((p) => `${p.type} ${p.name}`).join(", ") || "void"})`;
  const words = visible.map((v) => `${v.name}:${v.kind}${v.parameter.marks.has("nullable") ? "?" : ""}`);
  return {
    member: `  /** \`${c.replaceAll("* ", "*")}\` */\n  ${name}(${visible.map((v) => `${v.name}: ${v.type}`).join(", ")}): ${returned.type};`,
    signature: `  ${name}: "${[returned.kind, ...words].join(" ")}",`,
  };
}

function layer(type: string, table: string, api: Prototype[]): string {
  const described = api.map(describe);
  return `export interface ${type} {\n${described.map((d) => d.member).join("\n")}\n}

export const ${table}: Record<keyof ${type}, string> = {\n${described.map((d) => d.signature).join("\n")}\n};\n`;
}

export function generateTypeScript(api: Prototype[]): string {
  const internal = (prototype: Prototype): boolean => prototype.marks.has("internal");
  return `// Generated from native/exports/. Don't edit.
import type { Callbacks, Ptr, Ref } from "../types.js";

${layer(
  "Generated",
  "publicSignatures",
  api.filter((prototype) => !internal(prototype)),
)}
${layer("Shim", "shimSignatures", api.filter(internal))}`;
}
