/** Writes the C side of the list of exports: a checked wrapper for each function, a trampoline for each callback. */
import { type Declaration, isCallback, type Prototype } from "./api.js";

const listOf = (parameters: Declaration[]): string => parameters.map((p) => `${p.type} ${p.name}`).join(", ") || "void";

/** The compiler checks its type where a wrapper hands it to OpenSSL, and complains if none does. */
function trampoline({ marks, type, name, parameters, where }: Prototype): string {
  const owner = marks.get("owner")?.join() ?? parameters.find((p) => /^(const )?SSL \*$/.test(p.type))?.name;
  if (!owner) throw new Error(`${where}: a callback without an SSL parameter needs owner(...)`);
  const words = [owner, marks.get("fails")?.[0] ?? "0", ...parameters.map((p) => p.name)];
  return `${type} HOST(${name})(const void *owner, int failure, ${listOf(parameters)});
static ${type} ${name}(${listOf(parameters)})
{ ${type === "void" ? "" : "return "}host_${name}(${words.join(", ")}); }
`;
}

/** What the wrapper hands to OpenSSL for this parameter. */
function argument({ marks, name }: Declaration): string {
  const trampoline = marks.get("callback")?.[1];
  if (trampoline) return `(${name} != NULL ? ${trampoline} : NULL)`;
  return marks.get("fixed")?.[0] ?? name;
}

function wrapper({ marks, type, name, parameters, exportName, where }: Prototype): string {
  const list = listOf(parameters);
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
  const functions = api.filter((prototype) => !isCallback(prototype));
  return ['#include "long.h"\n', ...api.filter(isCallback).map(trampoline), ...functions.map(wrapper)].join("\n");
}
