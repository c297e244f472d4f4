/** Writes the C side of the list of exports: a checked, exported wrapper for each prototype. */
import type { Declaration, Prototype } from "./api.js";

/** What the wrapper hands to OpenSSL for this parameter. */
function argument({ marks, name }: Declaration): string {
  const trampoline = marks.get("callback")?.[1];
  if (trampoline) return `(${name} != NULL ? ${trampoline} : NULL)`;
  return marks.get("fixed")?.[0] ?? name;
}

function wrapper({ marks, type, name, parameters, exportName, where }: Prototype): string {
  const list = parameters.map((parameter) => `${parameter.type} ${parameter.name}`).join(", ") || "void";
  const unused = parameters.filter((parameter) => parameter.marks.has("fixed")).map((p) => `(void)${p.name}; `);
  const [returned, callee] = marks.has("wide") ? ["int64_t", `wide_${name}`] : [type, name];
  const call = `${callee}(${parameters.map(argument).join(", ")})`;
  const [major, minor] = marks.get("since")?.[0]?.split(".") ?? ["3", "0"];
  return `#if OPENSSL_VERSION_PREREQ(${major}, ${minor})
#ifndef ${name}
_Static_assert(__builtin_types_compatible_p(__typeof__(${name}), ${type} (${list})),
               "${where}: the headers declare ${name} differently");
#endif
__attribute__((export_name("${exportName}"))) ${returned} export_${exportName}(${list})
{ ${unused.join("")}${type === "void" ? "" : "return "}${call}; }
#endif
`;
}

export function generateC(api: Prototype[]): string {
  return ['#include "long.h"\n', ...api.map(wrapper)].join("\n");
}
